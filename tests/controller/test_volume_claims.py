from vnfscale.snapshot.volume_claims import access_modes


def test_a_bound_claim_has_the_access_modes_of_its_volume():
    claim = {"spec": {"accessModes": ["ReadWriteOnce"]}, "status": {"phase": "Pending"}}
    assert access_modes(claim) == {"ReadWriteOnce"}
    claim["status"] = {"phase": "Bound", "accessModes": ["ReadWriteOnce", "ReadWriteMany"]}
    assert access_modes(claim) == {"ReadWriteOnce", "ReadWriteMany"}
