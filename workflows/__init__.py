"""Whatever uses several stages or several runs: jobs, audits, fits and their reports."""
