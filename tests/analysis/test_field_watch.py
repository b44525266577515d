import numpy as np

from hetpf.analysis.field_watch import FieldWatch


def warnings_after(*ensembles):
    watch = FieldWatch({"store": 1})
    for members in ensembles:
        watch.record(np.array([members]), np.array([members]))
    return watch.warnings()


def test_a_member_is_huge_beside_the_fields_size_and_not_beside_a_store_that_has_run_dry():
    assert "member 2 reaches 1e+12" in warnings_after([1.0, 2.0, 3.0], [1.0, 2.0, 1e12])[0]
    assert warnings_after([1.0, 2.0, 3.0], [1e-15, 2e-15, 0.5]) == []
