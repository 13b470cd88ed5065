<?php
// A driver's side of `race` in tests/blackbox/test_libraries.py.

function wait_for_start(): void
{
    // Not echo, after which PHP refuses to start a session.
    fwrite(STDOUT, "ready\n");
    stream_get_contents(STDIN);
}
