"""Everything that test modules share. They import from here, and never from each other or from conftest.py.

paths, program                        Where things are, and how to run the installed program.
reading, files, outcome_tables        Checks and small inputs for the tests of reading.
oracle, time_oracle, amounts_oracle   Second implementations, which the package is held to.
cases                                 Every model, beside its definition.
sequences                             The posterior over whole sequences, and a test of samples against it.
random_logs, timed_logs, amount_logs  Random logs. timed_checks holds the checks on the timed ones.
cron_job, stored_states               A daily job, and the states of released formats.
"""

import pytest

# Outside test modules, pytest explains a failed assertion only if it is asked to.
pytest.register_assert_rewrite("support.cron_job", "support.program", "support.reading", "support.timed_checks")
