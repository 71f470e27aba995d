"""An append that meets with an accident, in a process of its own."""

import multiprocessing
import os
import resource
import signal
import sys

import interscan

# Forking from a process that has the libraries loaded makes a run cost milliseconds.
CONTEXT = multiprocessing.get_context("forkserver")
CONTEXT.set_forkserver_preload(["interscan.api", "interscan.commands.collect", "pandas", "pyarrow.csv", "pytest"])
_WATCHED = (
    "commands/collect.py",
    "stages/summary_output.py",
    "pipeline/state.py",
    "pipeline/inputs.py",
    "files.py",
    "cells/storage.py",
)


def append(folder, state):
    return interscan.collect(folder, "amount", factors="a,b,c", output=state, append=True, threads=1, quiet=True)


def at_each_line(action, folder, state):
    """`action` is told the function and the number of each line of the append, the first time that it is reached."""
    seen = set()

    def trace(frame, event, _):
        if not frame.f_code.co_filename.endswith(_WATCHED):
            return None
        if event == "line" and (place := (frame.f_code.co_name, frame.f_lineno)) not in seen:
            seen.add(place)
            action(place)
        return trace

    before = sys.gettrace()
    sys.settrace(trace)
    try:
        append(folder, state)
    finally:
        sys.settrace(before)


def killed_at(moment, folder, state):
    at_each_line(lambda place: place == moment and os.kill(os.getpid(), signal.SIGKILL), folder, state)


def paused_before_saving(reached, go_on, folder, state):
    def pause(place):
        if place[0] == "write_summary":
            reached.set()
            go_on.wait(60)

    at_each_line(pause, folder, state)


def with_room_for(size, errors, folder, state):
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, size))
    try:
        append(folder, state)
    except interscan.InterscanError as error:
        errors.put((error.exit_status, str(error)))


def started(function, *arguments):
    process = CONTEXT.Process(target=function, args=arguments, daemon=True)
    process.start()
    return process


def ended(process):
    process.join(120)
    return process.exitcode
