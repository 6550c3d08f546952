"""The FMU itself: a ZIP archive of the description, the sources and the binaries."""

import io
import tempfile
import uuid
import zipfile
from collections.abc import Sequence
from pathlib import Path

from fccu.interop.fmu.compilers import Build
from fccu.interop.fmu.contents import Contents
from fccu.interop.fmu.model_description import model_description
from fccu.interop.fmu.sources import COMPILED, guid_header, sources


def build_fmu(contents: Contents, builds: Sequence[Build]) -> bytes:
    texts = sources(contents)
    # The GUID follows from the code, so that a saved state fits exactly the FMUs that behave alike.
    guid = f"{{{uuid.uuid5(uuid.NAMESPACE_OID, ''.join(texts.values()))}}}"
    texts |= guid_header(guid)
    members = {"modelDescription.xml": model_description(contents, guid, COMPILED)}
    with tempfile.TemporaryDirectory(prefix="fccu-fmu-") as folder:
        for name, text in texts.items():
            members[f"sources/{name}"] = text.encode()
            Path(folder, name).write_bytes(text.encode())
        for build in builds:
            name = contents.identifier + build.platform.suffix
            members[f"binaries/{build.platform.folder}/{name}"] = build.run(Path(folder), COMPILED, name)
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for name, data in members.items():
            member = zipfile.ZipInfo(name)  # It has a fixed date, so that an export can be repeated exactly.
            member.external_attr = 0o100644 << 16
            archive.writestr(member, data, zipfile.ZIP_DEFLATED)
    return buffer.getvalue()
