"""What every command shares."""

import pytest


@pytest.mark.parametrize("name", ["report", "evaluate", "plan"])
def test_a_command_that_takes_one_input_does_not_drop_the_first_of_two(command, name):
    error = command(name, "first", "second").error
    assert "takes one" in error and "first" in error and "second" in error
