"""Programs that cannot start, children that f forks, and Windows' rules as far as they can be imitated."""

import errno
import os
import subprocess
import sys
from pathlib import Path

import pytest

from asees_pyomo import Command
from asees_pyomo.evaluate import launch, processes
from tests.running import Script, posix_only


def script(folder, content, name="sim"):
    (path := Path(folder, name)).write_bytes(content)
    path.chmod(0o755)
    return path


@posix_only
@pytest.mark.parametrize(
    ("start", "words"),
    [
        (b"#!/bin/sh\r\n", "carriage return"),
        (b"#!/usr/bin/env sh\r\n", "carriage return"),
        (b"#!/opt/gone/python\n", "no program '/opt/gone/python'"),
        (b"#!sh\n", "full path"),
        (b"#!\n", "names no interpreter"),
        (b"#!/usr/bin/env python0\n", "'python0', which is not on PATH"),
        (b"\xef\xbb\xbf#!/bin/sh\n", "byte-order mark"),
        ("#!/bin/sh\n".encode("utf-16"), "byte-order mark"),
        (b"\n#!/bin/sh\n", "nothing before the #!"),
        (b"", "must name its interpreter"),
        (b"\xcf\xfa\xed\xfe\x0c\x00", "another kind of machine"),
    ],
)
def test_a_wrong_first_line_is_named(tmp_path, start, words):
    with pytest.raises(RuntimeError) as caught:
        Command([script(tmp_path, start + b"echo 1.5\n")], ["x"], folder=tmp_path)([0])
    assert words in str(caught.value).splitlines()[0]


@posix_only
def test_a_sound_first_line_is_not_blamed(tmp_path):
    with pytest.raises(RuntimeError, match=r"^The program exited with code 3\n"):
        Command([script(tmp_path, b"#!/usr/bin/env sh\nexit 3\n")], ["x"], folder=tmp_path)([0])


@posix_only
@pytest.mark.parametrize("workers", [1, 2])
def test_a_child_that_comes_out_of_f_ends_there(workers, tmp_path):
    source = """
        import os, sys
        from asees_pyomo import minimize
        from tests.running import ball

        def f(x):
            codes = []
            for ending in "sys.exit(0)", "sys.exit(7)", "sys.exit('why')", "1 / 0", "raise KeyboardInterrupt", "pass":
                if not (child := os.fork()):
                    exec(ending, {"sys": sys})
                    return 0
                codes.append(os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]))
            return float("".join(map(str, codes)))

        result = minimize(f, ball(), max_evals=2, workers=int(sys.argv[1]), checkpoint=sys.argv[2])
        print("values", *(record.fun for record in result.history))
    """
    with Script(source, workers, tmp_path / "run.db") as process:
        printed = process.finish()
    assert printed.count("values") == 1 and printed.endswith("values 71110.0 71110.0\n")
    assert "why" in printed and "ZeroDivisionError" in printed


@pytest.fixture
def windows(monkeypatch):
    monkeypatch.setattr(launch, "_is_windows", lambda: True)
    monkeypatch.setenv("PATHEXT", ".COM;.EXE")


def test_on_windows_a_program_is_found_by_its_ending_and_backslashes_are_kept(windows, tmp_path):
    script(tmp_path, b"", "sim")
    program = script(tmp_path, b"", "sim.EXE")
    words = launch.words_of(rf'"{tmp_path / "sim"}" \\server\a "C:\my cases\" ' + r"'D:\b'")
    assert words == [str(program), r"\\server\a", "C:\\my cases\\", r"D:\b"]


def test_on_windows_a_script_needs_its_interpreter(windows, tmp_path):
    program = str(script(tmp_path, b"#!/bin/sh\r\n"))
    assert "interpreter first" in launch.fault_of(program, OSError(errno.ENOEXEC, "not a valid Win32 application"))
    assert launch.fault_of(program) == ""


def test_on_windows_a_child_and_its_guard_have_process_groups_of_their_own(monkeypatch):
    started = []

    class Started:
        pid = os.getpid()

        def __init__(self, arguments, **keywords):
            started.append(keywords)

    with monkeypatch.context() as patch:
        patch.setattr(subprocess, "Popen", Started)
        patch.setattr(sys, "platform", "win32")
        processes.Tree(["sim.exe"])
    assert [(each["creationflags"], "start_new_session" in each) for each in started] == [(0x200, False)] * 2
    assert processes.describe_exit(3221225477) == "exited with code 0xC0000005"
