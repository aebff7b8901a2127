import signal
import subprocess
import sys
import time
from importlib.metadata import version

import pytest

import mist
from mist.base.messages import warn


def test_help_and_version_load_no_numerical_library():
    code = (
        "import sys; from mist.cli import main; list(map(main, [['--help'], ['select', '-h'], ['--version']]))"
        "; sys.exit(bool({'jax', 'numpy', 'pandas', 'matplotlib'} & set(sys.modules)))"
    )
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, errors="replace")
    assert done.returncode == 0, done.stderr
    assert all(word in done.stdout for word in ("demo", "--scheduler", f"mist {version('mist-ecology')}"))


def test_python_dash_m_gives_the_exit_status():
    done = subprocess.run([sys.executable, "-m", "mist", "selct"], capture_output=True, text=True)
    assert done.returncode == 2
    assert "select" in done.stderr


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("describe absent.csv", "absent.csv"),
        ("describe tows.csv --species hak", "Did you mean 'hake'"),
        ("describe tows.csv --years 2001 2002 2003", "--years takes the first and last year"),
        ("describe tows.csv --years 2005 2001", "years= is --years FIRST LAST"),
        ("describe tows.csv --where quarter", "--where takes pairs"),
        ("describe tows.csv --columns catch=x catch=y", "twice"),
        ("describe tows.csv --colour red", "mist describe --help"),
        ("fit tows.csv --out out", "--rank"),
        ("fit tows.csv --out out --rank 3", "from 0 to 2"),
        ("fit tows.csv --out out --rank=-1", "from 0 to 2"),
        ("fit tows.csv --out out --rank 1 --family poison", "Did you mean 'poisson'"),
        ("fit tows.csv --out out --rank 1 --knots 500", "12 distinct sites"),
        ("fit tows.csv --out out --rank 1 --knots 5 --mesh m", "not both"),
        ("fit tows.csv --out out --rank 1 --device tpu", "device must be"),
        ("select tows.csv --out tows.csv", "Change --out"),
        ("select tows.csv --out out --jobs 0", "--jobs must be"),
        ("map tows.csv", "not a fit or selection"),
        ("report absent.nc", "There is no file"),
        ("demo --seed=-1", "seed must be"),
    ],
)
def test_bad_input_is_one_message_and_status_2(run, tows, monkeypatch, words, message):
    monkeypatch.chdir(tows.parent)
    done = run(*words.split())
    assert (done.status, done.out) == (2, "")
    assert done.err.count("mist: error: ") == 1
    assert message in done.err.partition("mist: error: ")[2]


def read_with(monkeypatch, action):
    monkeypatch.setattr(mist, "read_survey", lambda *_, **__: action(), raising=False)


def test_a_fault_shows_its_traceback_only_on_request(run, monkeypatch):
    read_with(monkeypatch, lambda: 1 / 0)
    monkeypatch.delenv("MIST_TRACEBACK", raising=False)
    done = run("describe", "x")
    assert done.status == 1
    assert "ZeroDivisionError" in done.err
    monkeypatch.setenv("MIST_TRACEBACK", "1")
    with pytest.raises(ZeroDivisionError):
        run("describe", "x")


def test_a_warning_is_a_plain_line(run, monkeypatch):
    read_with(monkeypatch, lambda: warn("Zeros may be missing."))
    assert run("describe", "x").err == "mist: warning: Zeros may be missing.\n"


def disguised_interrupt():
    try:
        signal.raise_signal(signal.SIGINT)
    except KeyboardInterrupt:
        raise ImportError("initialization failed") from None


def lost_interrupt():
    class Finalised:
        def __del__(self):
            signal.raise_signal(signal.SIGINT)

    Finalised()
    for _ in range(1000):
        time.sleep(0.01)


@pytest.mark.parametrize("interrupt", [disguised_interrupt, lost_interrupt])
def test_ctrl_c_stops_cleanly_wherever_it_lands(run, monkeypatch, interrupt):
    handler = signal.getsignal(signal.SIGINT)
    read_with(monkeypatch, interrupt)
    done = run("describe", "x")
    assert (done.status, done.out, done.err) == (130, "", "mist: Stopped.\n")
    assert signal.getsignal(signal.SIGINT) is handler


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="Windows cannot send Ctrl-C to one process")
def test_ctrl_c_stops_a_real_fit(tows, tmp_path):
    command = [sys.executable, "-m", "mist", "select", tows, "--out", tmp_path]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
        next(line for line in process.stderr if "Fitting" in line)
        time.sleep(1)
        process.send_signal(signal.SIGINT)
        assert "Traceback" not in process.stderr.read()
    assert process.returncode == 130
