"""OPAF as a stranger gets it: installed, packaged, cloned or fetched, outside the checkout."""

import os
import re
import subprocess

import pytest

pytestmark = pytest.mark.any_backend

CONSUMER = """cmake_minimum_required(VERSION 3.18)
project(consumer C)
{get_opaf}
foreach(kind opaf static)
  add_executable(embed_${{kind}} {source})
  target_link_libraries(embed_${{kind}} opaf::${{kind}})
endforeach()
"""


def shell(folder, *command, **variables):
    result = subprocess.run(
        list(map(str, command)),
        cwd=folder,
        env=os.environ | {name: str(value) for name, value in variables.items()},
        capture_output=True,
        text=True,
        timeout=1200,
    )
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout


@pytest.fixture(scope="module")
def build(module_programs, sanitized):
    if sanitized:
        pytest.skip("a sanitized library cannot be linked into a plain program")
    return module_programs.bin.parent


@pytest.fixture(scope="module")
def prefix(module_programs, build):
    """Installed in one place and then moved, so that nothing can rely on the path."""
    folder = module_programs.folder
    shell(folder, "cmake", "--install", build, "--prefix", folder / "first")
    return (folder / "first").rename(folder / "moved")


@pytest.fixture(scope="module")
def library(prefix):
    return next(prefix.rglob("libopaf.a")).parent


@pytest.fixture
def url(root):
    if not (root / ".git").exists():
        pytest.skip("needs a git checkout")
    return root.as_uri()


@pytest.fixture
def check_example(programs, free_port):
    """Runs builds of examples/embed.c as party 1 and party 2, on shares of 1.0."""

    def check(first, second, **variables):
        job = programs.deal("sigmoid", "--count", 8)
        address, environment = f"127.0.0.1:{free_port}", os.environ | variables
        parties = [
            programs.start(program, store, address, share, env=environment)
            for program, store, share in zip((first, second), job.stores, (65000, 536), strict=True)
        ]
        result = sum(int(programs.finish(party).stdout) for party in parties) % 2**20
        assert abs(result - 0.7310585786 * 2**16) < 1

    return check


def build_consumer(folder, root, get_opaf, *settings):
    source = root / "examples" / "embed.c"
    (folder / "CMakeLists.txt").write_text(CONSUMER.format(get_opaf=get_opaf, source=source))
    shell(folder, "cmake", "-S", ".", "-B", "build", *settings)
    shell(folder, "cmake", "--build", "build", "--parallel", os.cpu_count())
    return folder / "build" / "embed_opaf", folder / "build" / "embed_static"


def test_the_demo_runs_from_a_prefix(prefix, tmp_path):
    assert "online" in shell(tmp_path, prefix / "bin" / "opaf", "demo").lower()


def test_manuals_and_completion_are_installed(prefix):
    for program in ("opaf", "opaf-dealer", "opaf-online"):
        assert (prefix / f"share/man/man1/{program}.1").read_text().startswith(f".TH {program} 1")
        assert "complete " in (prefix / "share/bash-completion/completions" / program).read_text()


def test_both_libraries_export_exactly_the_header(prefix, library):
    header = re.sub(r"/\*.*?\*/", "", (prefix / "include/opaf/opaf.h").read_text(), flags=re.DOTALL)
    declared = set(re.findall(r"\b(opaf_\w+)\(", header)) - {"opaf_observer", "opaf_interrupt"}
    for options in (["--dynamic", "libopaf.so.0"], ["--extern-only", "libopaf.a"]):
        symbols = shell(library, "nm", "--defined-only", *options)
        assert set(re.findall(r"^\w+ [^A] (\w+)", symbols, re.MULTILINE)) == declared


def test_the_offline_library_exports_both_headers_and_prints_nothing(prefix, library):
    text = "".join((prefix / f"include/opaf/{name}.h").read_text() for name in ("opaf", "offline"))
    declared = set(re.findall(r"^OPAF_(?:API|CALL) [^(]*\b(opaf_\w+)\(", text, re.MULTILINE))
    symbols = shell(library, "nm", "--dynamic", "libopaf-offline.so.0")
    assert set(re.findall(r"^\w+ [^A] (\w+)", symbols, re.MULTILINE)) == declared
    assert not set(re.findall(r" U (\w+)", symbols)) & {
        "stdout",
        "stderr",
        "printf",
        "puts",
        "exit",
    }


def test_the_library_neither_prints_nor_exits(library):
    used = set(shell(library, "nm", "--undefined-only", "libopaf.a").split())
    assert "malloc" in used
    assert not used & {"stdout", "stderr", "printf", "puts", "perror", "exit", "abort", "signal"}


def test_the_header_is_cpp_too(prefix, library, tmp_path, programs):
    source = (
        "#include <cstdio>\n#include <opaf/offline.h>\nint main() { std::puts(opaf_version()); }"
    )
    (tmp_path / "main.cpp").write_text(source)
    flags = ["-Wall", "-Wextra", "-Wpedantic", "-Werror", f"-I{prefix}/include", f"-L{library}"]
    shell(tmp_path, "c++", *flags, "main.cpp", "-lopaf")
    version = shell(tmp_path, "./a.out", LD_LIBRARY_PATH=library)
    assert programs.run("opaf", "--version").stdout == f"opaf {version}"


def test_a_cc_line_with_pkg_config(root, library, tmp_path, check_example):
    lines = """set -e
        cc "$0" -o shared $(pkg-config --cflags --libs opaf)
        cc "$0" -o static $(pkg-config --cflags --libs --static opaf | sed s/-lopaf/-l:libopaf.a/)
    """
    search = library / "pkgconfig"
    shell(tmp_path, "sh", "-c", lines, root / "examples/embed.c", PKG_CONFIG_PATH=search)
    assert "[libopaf.so.0]" in shell(tmp_path, "readelf", "--dynamic", "shared")
    check_example(tmp_path / "shared", tmp_path / "static", LD_LIBRARY_PATH=str(library))


def test_find_package(root, prefix, tmp_path, check_example):
    find = "find_package(opaf 0.1 REQUIRED)"
    check_example(*build_consumer(tmp_path, root, find, f"-DCMAKE_PREFIX_PATH={prefix}"))


@pytest.mark.usefixtures("build")
def test_fetch_content(root, url, tmp_path, check_example):
    commit = shell(root, "git", "rev-parse", "HEAD").strip()
    fetch = f"""include(FetchContent)
        FetchContent_Declare(opaf GIT_REPOSITORY {url} GIT_TAG {commit})
        FetchContent_MakeAvailable(opaf)"""
    check_example(*build_consumer(tmp_path, root, fetch))


def configure_with(folder, root, module, **fields):
    """Configures the library with a pkg-config file of our own for `module`."""
    fields = {"Name": module, "Description": module, "Version": "6.0.1"} | fields
    lines = ["prefix=/usr", *(f"{name}: {value}" for name, value in fields.items())]
    (folder / f"{module}.pc").write_text("\n".join(lines) + "\n")
    command = ["cmake", "-S", root, "-B", folder / "build", "-DOPAF_PROGRAMS=OFF"]
    environment = os.environ | {"PKG_CONFIG_PATH": str(folder)}
    return subprocess.run(command, env=environment, capture_output=True, text=True, timeout=1200)


@pytest.mark.usefixtures("build")
def test_a_relative_folder_in_the_pkg_config_file_of_msgpack(root, tmp_path):
    result = configure_with(tmp_path, root, "msgpack-c", Cflags="-Iinclude")
    assert result.returncode == 0, result.stderr


@pytest.mark.usefixtures("build")
def test_lmdb_1_is_refused_by_name(root, tmp_path):
    result = configure_with(tmp_path, root, "lmdb", Version="1.0.2")
    assert result.returncode != 0
    assert "Found LMDB 1.0.2" in result.stderr


def test_the_debian_package(build, tmp_path):
    shell(tmp_path, "cpack", "--config", build / "CPackConfig.cmake")
    (package,) = tmp_path.glob("opaf_*.deb")
    depends = shell(tmp_path, "dpkg-deb", "--field", package, "Depends")
    for name in ("libssl", "liblmdb", "libmsgpack", "libjansson", "libprotobuf-c"):
        assert name in depends
    shell(tmp_path, "dpkg-deb", "--extract", package, "root")
    assert "online" in shell(tmp_path, "root/usr/bin/opaf", "demo").lower()


@pytest.mark.slow
@pytest.mark.usefixtures("build")
def test_the_demo_runs_from_a_clone(url, tmp_path):
    shell(tmp_path, "git", "clone", url, "a clone")
    assert "online" in shell(tmp_path, "a clone/scripts/demo").lower()
