from vnfscale.cluster.store import Store


def item(version, uid="a", name="x"):
    return {"metadata": {"name": name, "uid": uid, "resourceVersion": str(version)}}


def new_store():
    return Store(lambda raw, _: int(raw["metadata"]["resourceVersion"]), lambda *_: None)


def test_a_late_watch_event_does_not_undo_our_own_write():
    store = new_store()
    store.put(item(10))
    store.put(item(9))
    assert store.items == {"x": 10}


def test_a_late_reply_does_not_revive_what_the_watch_saw_deleted():
    store = new_store()
    store.put(item(5))
    store.remove(item(7))
    store.known_until = 7
    store.put(item(6))
    assert store.items == {}


def test_what_we_deleted_stays_away_and_its_name_can_be_used_again():
    store = new_store()
    store.put(item(5))
    store.forget("x", "a")
    store.put(item(6))
    assert store.items == {}
    store.put(item(9, uid="b"))
    store.put(item(7))
    store.remove(item(8))
    assert store.items == {"x": 9}


def test_a_list_drops_what_vanished_and_keeps_what_is_newer_than_it():
    store = new_store()
    for version, name in ((3, "gone"), (4, "stale"), (12, "newer"), (13, "unlisted")):
        store.put(item(version, name=name))
    store.replace({"stale": (8, 8), "newer": (9, 9)}, list_version=10)
    assert store.items == {"stale": 8, "newer": 12, "unlisted": 13}
