"""An audit as JSON, HTML and a GeoPackage layer."""

import json

from triframe.pipeline.model.transformation import Chain
from triframe.pipeline.options import Options
from triframe.pipeline.replacing import OutputFiles
from triframe.pipeline.runner import run_conversion
from triframe.workflows.audit.result import Audit
from triframe.workflows.reports.findings_layer import FindingsReader
from triframe.workflows.reports.language import in_language


def write_audit(audit: Audit, files: OutputFiles, language: str) -> None:
    for path in files.reports:
        if path.suffix.lower() == ".gpkg":
            frame = audit.route.source
            options = Options.of({"steps": [Chain([], frame, frame)], "overwrite": True})
            run_conversion(FindingsReader(audit.findings, frame), path, options)
        elif path.suffix.lower() == ".json":
            files.write({path: json.dumps(audit.to_dict(), indent=2) + "\n"})
        else:
            from triframe.workflows.reports.html.proof import proof_page

            with in_language(language):
                files.write({path: proof_page(audit) + "\n"})
