"""Debian's kernel, an initramfs, and a disk with Python and the agent. Nothing is loaded here."""

import re
import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path

from support.shared import ROOT

# The kernel cannot call modprobe in there, so the ciphers that mac80211 may ask for are listed too.
MODULES = "virtio_pci virtio_blk virtio_console 9pnet_virtio 9p crc32c_generic ext4 bridge tun"
MODULES += " ccm gcm cmac ctr sha512_generic drbg mac80211_hwsim"
AGENT_NEEDS = "annotated_* click lazy_loader *pydantic* pyzmq* shellingham typer typing_* zmq"
PROGRAMS_NEED = "ifaddr zeroconf"
UNUSED = "site-packages", "test", "config-*", "idlelib", "tkinter", "*.opt-?.pyc", "*.nb[ic]"


def output_of(*command, **options):
    done = subprocess.run(command, stdout=subprocess.PIPE, check=True, timeout=600, **options)
    return done.stdout


def unpacked_kernel(cache):
    """Its folder. It is downloaded once."""
    if not (folder := cache / "kernel").exists():
        shutil.rmtree(work := cache / "unpacking", ignore_errors=True)
        work.mkdir(parents=True)
        depends = output_of("apt-cache", "depends", "linux-image-amd64", text=True)
        output_of("apt-get", "download", re.search(r"Depends: (\S+)", depends)[1], cwd=work)
        output_of("dpkg", "-x", next(work.glob("*.deb")), work)
        output_of("depmod", "-b", work, next(work.glob("lib/modules/*")).name)
        work.rename(folder)
    return folder


def make_initramfs(kernel, folder):
    tree, release = folder / "initramfs", next(kernel.glob("lib/modules/*")).name
    for name in ("bin", "dev", "host", "etc-copy", "modules", "lib/firmware"):
        (tree / name).mkdir(parents=True)
    shutil.copy(shutil.which("busybox"), tree / "bin")
    shutil.copy(Path(__file__).with_name("init.sh"), tree / "init")
    (tree / "init").chmod(0o755)
    for name in ("regulatory.db", "regulatory.db.p7s"):
        shutil.copy(f"/lib/firmware/{name}", tree / "lib" / "firmware")
    listing = "--dirname", kernel, "--set-version", release, "--show-depends", "--all"
    shown = output_of("modprobe", *listing, *MODULES.split(), text=True)
    modules = list(map(Path, dict.fromkeys(re.findall(r"(?m)^insmod (\S+)", shown))))
    for module in modules:
        shutil.copy(module, tree / "modules")
    (tree / "modules" / "order").write_text("\n".join(module.name for module in modules))
    names = "\n".join(str(path.relative_to(tree)) for path in tree.rglob("*")).encode()
    archive = output_of("cpio", "--quiet", "-o", "-H", "newc", cwd=tree, input=names)
    (folder / "initramfs.cpio").write_bytes(archive)
    return folder / "initramfs.cpio"


def make_disk(folder):
    """It becomes /opt, with mrmc where the shipped unit expects it. Python over 9p is too slow."""
    prefix, version = folder / "disk" / "mrmc", f"python{sysconfig.get_python_version()}"
    unused, packages = shutil.ignore_patterns(*UNUSED), prefix / "lib" / "packages"
    shutil.copytree(sysconfig.get_path("stdlib"), prefix / "lib" / version, ignore=unused)
    for library in Path(sysconfig.get_config_var("LIBDIR")).glob("libpython3*.so.*"):
        shutil.copy(library, prefix / "lib")
    shutil.copy(sys.executable, prefix / "lib" / "interpreter")
    installed = Path(sysconfig.get_path("purelib"))
    needed = [
        path for name in f"{AGENT_NEEDS} {PROGRAMS_NEED}".split() for path in installed.glob(name)
    ]
    packages.mkdir()
    ours = ROOT / "mrmc_plugin", ROOT / "controller" / "mrmc_controller", Path(__file__).parent
    for path in (*needed, *ours):
        if path.is_dir():
            shutil.copytree(path, packages / path.name, ignore=unused)
        else:
            shutil.copy(path, packages)
    output_of(sys.executable, "-m", "compileall", "-q", packages)
    (prefix / "bin").mkdir()
    python = "PYTHONHOME=/opt/mrmc PYTHONPATH=/opt/mrmc/lib/packages LD_LIBRARY_PATH=/opt/mrmc/lib"
    for name, arguments in (("python", ""), ("mrmc", "-m mrmc_controller")):
        script = f'#!/bin/sh\n{python} exec /opt/mrmc/lib/interpreter {arguments} "$@"\n'
        (prefix / "bin" / name).write_text(script)
        (prefix / "bin" / name).chmod(0o755)
    output_of("mke2fs", "-q", "-t", "ext4", "-d", prefix.parent, folder / "disk.img", "500M")
    return folder / "disk.img"
