"""The options and finding codes of folders and jobs."""

from triframe.pipeline.model.codes import Code

TOPIC = "Folders and jobs"

CODES: tuple[Code, ...] = ()
