"""Writes the package bolza.v1 from proto/. It is never committed, so it cannot fall behind.

Every build of a wheel runs this as a hook. Run it by hand to import the client from a checkout.
"""

import shutil
import tempfile
from pathlib import Path
from typing import Any

import grpc_tools
from google.protobuf.descriptor_pb2 import FileDescriptorProto, FileDescriptorSet
from grpc_tools import protoc
from hatchling.builders.hooks.plugin.interface import BuildHookInterface

HERE = Path(__file__).resolve().parent
PROTO = HERE.parent.parent / "proto"
PACKAGE = HERE / "bolza" / "v1"

# protoc's own modules refuse a protobuf library older than that protoc. These hold only the
# descriptor, so the wheel works beside whichever protobuf the user's other packages need.
MODULE = """# Generated from {source}. Do not edit.
from google.protobuf import descriptor_pool as _pool
from google.protobuf.internal import builder as _builder
{imports}

DESCRIPTOR = _pool.Default().AddSerializedFile({descriptor!r})
_builder.BuildMessageAndEnumDescriptors(DESCRIPTOR, globals())
_builder.BuildTopDescriptorsAndMessages(DESCRIPTOR, __name__, globals())
"""


def module_of(source: str) -> str:
    return source.removesuffix(".proto") + "_pb2"


def write_module(file: FileDescriptorProto, root: Path) -> None:
    names = [module_of(source).rpartition("/") for source in file.dependency]
    imports = [f"from {folder.replace('/', '.')} import {name}" for folder, _, name in names]
    text = MODULE.format(
        source=file.name, imports="\n".join(imports), descriptor=file.SerializeToString()
    )
    (root / f"{module_of(file.name)}.py").write_text(text)


def generate() -> None:
    sources = sorted(path.relative_to(PROTO).as_posix() for path in PROTO.glob("bolza/v1/*.proto"))
    with tempfile.TemporaryDirectory() as scratch:
        root = Path(scratch)
        flags = [f"-I{PROTO}", f"-I{Path(grpc_tools.__file__).parent / '_proto'}"]
        flags += [f"--pyi_out={root}", f"--descriptor_set_out={root / 'descriptors'}"]
        if protoc.main(["protoc", *flags, *sources]) != 0:
            raise RuntimeError(f"protoc could not read {PROTO}")
        for file in FileDescriptorSet.FromString((root / "descriptors").read_bytes()).file:
            write_module(file, root)
        (root / "bolza/v1/__init__.py").write_text('"""The messages of the gRPC API."""\n')
        shutil.rmtree(PACKAGE, ignore_errors=True)
        shutil.copytree(root / "bolza/v1", PACKAGE)


class GenerateHook(BuildHookInterface):
    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        # A source distribution has no proto/, and carries what was generated when it was made.
        if not (HERE / "PKG-INFO").exists():
            generate()


if __name__ == "__main__":
    generate()
