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


def test_a_list_that_was_taken_before_a_deletion_does_not_revive_the_object():
    for delete in (lambda store: store.remove(item(7)), lambda store: store.forget("x", "a")):
        store = new_store()
        store.put(item(5))
        store.begin_list()
        delete(store)
        store.replace({"x": (5, 5)}, list_version=6)
        assert store.items == {}


def test_a_list_that_was_taken_after_a_deletion_brings_the_next_object_of_that_name():
    store = new_store()
    store.put(item(5))
    store.begin_list()
    store.remove(item(7))
    store.replace({"x": (8, 8)}, list_version=9)
    assert store.items == {"x": 8}


def test_after_an_etcd_restore_the_list_wins_and_later_changes_count():
    store = new_store()
    store.replace({"x": (900, 900), "later": (950, 950)}, list_version=1000)
    store.begin_list()
    store.put(item(1001, name="late reply"))
    store.replace({"x": (5, 5)}, list_version=10)
    assert store.items == {"x": 5}
    store.put(item(11))
    assert store.items == {"x": 11}
