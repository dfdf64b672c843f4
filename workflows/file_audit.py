"""The audit of one data set, which may have been converted as part of a folder."""

from contextlib import closing, suppress

from triframe.pipeline.model.errors import TriframeError
from triframe.pipeline.sources import FileSource, reader_for
from triframe.pipeline.stages import Reader
from triframe.workflows.audit.audit import Request, audit, enter
from triframe.workflows.audit.examination import Examination
from triframe.workflows.audit.result import Audit
from triframe.workflows.jobs.contacts import has_folder_contacts


def audit_among_neighbours(request: Request) -> Audit:
    """Audit one file. Where its vertices keep contacts with its folder's others, read those too."""
    result = audit(request)
    before, after = request.before, request.after
    if result.cause or "vertex-displaced" not in result.finding_counts:
        return result
    if not (isinstance(before, FileSource) and isinstance(after, FileSource)):
        return result
    if not has_folder_contacts(after.path):
        return result
    with closing(Examination(request.options.tolerance)) as examination:
        conclude = enter(request, examination)
        for path in sorted(before.path.parent.iterdir()):
            kind, output = reader_for(path), after.path.with_name(path.name)
            if before.path.suffix != after.path.suffix:
                output = output.with_suffix(after.path.suffix)
            if path != before.path and kind and issubclass(kind, Reader) and output.exists():
                with suppress(TriframeError):  # it is not what was asked about
                    enter(
                        request._replace(before=FileSource(path), after=FileSource(output)),
                        examination,
                    )
        examination.run()
        return conclude()
