import os
from tempfile import TemporaryFile

import pytest

from service.runtime.isolation import ChildError, run_isolated
from tests.support.child_work import crash, hang, panic, shout


@pytest.mark.parametrize(("work", "error"), [(crash, ChildError), (panic, ChildError), (hang, TimeoutError)])
def test_a_child_that_fails_harms_no_later_one_and_leaks_nothing_into_the_log(work, error, caplog):
    with TemporaryFile() as source, TemporaryFile() as target:
        source.write(b"a policyholder")
        with pytest.raises(error):
            run_isolated(work, source, target, seconds=1 if work is hang else 60)
        assert run_isolated(shout, source, target) != os.getpid()
        assert target.read() == b"A POLICYHOLDER"
    assert "policyholder" not in caplog.text
