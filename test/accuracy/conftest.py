import fcntl

import pytest


@pytest.fixture(scope="session")
def scored(shared, tmp_path_factory):
    """Return the summaries of `replay --smooth` on the drives with truth in some folders.

    Each has its "drive", and the RMSE of the "peer". A drive is replayed once for all workers.
    """
    from benchmarks.accuracy.drives import peer_rmse
    from isekf_localization.cli.main import main
    from support.files import summary

    base = tmp_path_factory.getbasetemp()
    cache = base.parent if base.name.startswith("popen-") else base

    def replay(drive):
        out = cache / drive.name
        with (cache / f"{drive.name}.lock").open("w") as lock:
            fcntl.flock(lock, fcntl.LOCK_EX)
            if not out.exists():
                assert not main(["replay", str(drive), "--smooth", "--no-report", f"--out={out}"])
        return summary(out) | {"drive": drive, "peer": peer_rmse(drive)}

    return lambda *kinds: [
        replay(truth.parent)
        for kind in kinds
        for truth in sorted(shared.glob(f"recordings/{kind}/*/truth.csv"))
    ]
