"""Runs a command as root under Debian's own kernel, in QEMU: python -m tests.kernel.guest COMMAND...

The guest sees this machine's files through an overlay, which forgets what it writes. It has no network card.
Needs qemu-system-x86, busybox-static and cpio. The kernel is fetched once with apt, into build/kernel.
"""

import lzma
import os
import platform
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

KERNEL = Path(__file__).parents[2] / "build" / "kernel"
MODULES = ("virtio_pci", "9pnet_virtio", "9p", "overlay", "veth", "sch_netem", "ppp_async")
PROGRAMS = {"qemu-system-x86_64": "qemu-system-x86", "busybox": "busybox-static", "cpio": "cpio"}
PATIENCE_S = 1800
STATUS = "guest exit status "

INIT = """\
#!/busybox sh
/busybox mkdir /bin /host /scratch /new
/busybox --install -s /bin
export PATH=/bin
for module in /modules/*; do insmod $module; done
mount -t 9p -o trans=virtio,version=9p2000.L,ro,cache=loose,msize=512000 host /host
mount -t tmpfs scratch /scratch
mkdir /scratch/upper /scratch/work
mount -t overlay -o lowerdir=/host,upperdir=/scratch/upper,workdir=/scratch/work root /new
mount -t proc proc /new/proc
mount -t sysfs sys /new/sys
mount -t devtmpfs dev /new/dev
mkdir /new/dev/pts
mount -t devpts pts /new/dev/pts
mount -t tmpfs run /new/run
mkdir /new/run/lock
ip link set lo up
cp /busybox /job /new/run/
exec switch_root /new /bin/sh /run/job
"""


def fetch_kernel():
    """Keeps the image and the modules we load, numbered in the order of loading."""
    depends = subprocess.check_output(["apt-cache", "depends", "linux-image-amd64"], text=True)
    package = re.search(r"Depends: (linux-image-\S+)", depends)[1]
    KERNEL.parent.mkdir(exist_ok=True)
    with TemporaryDirectory(dir=KERNEL.parent) as name:
        folder = Path(name)
        subprocess.run(["apt-get", "download", "-qq", package], cwd=folder, check=True)
        subprocess.run(["dpkg-deb", "-x", next(folder.glob("*.deb")), folder / "all"], check=True)
        files = {module_name(path.name): path for path in (folder / "all").rglob("*.ko*")}
        ordered = {}

        def add(module):
            # One that has no file is built into the kernel.
            if module in files and module not in ordered:
                code = files[module].read_bytes()
                code = lzma.decompress(code) if files[module].suffix == ".xz" else code
                for needed in re.search(rb"\0depends=([^\0]*)", code)[1].decode().split(","):
                    add(module_name(needed))
                ordered[module] = code

        for module in MODULES:
            add(module)
        kept = folder / "kept"
        (kept / "modules").mkdir(parents=True)
        for number, (module, code) in enumerate(ordered.items()):
            (kept / "modules" / f"{number:02}-{module}.ko").write_bytes(code)
        next((folder / "all").rglob("vmlinuz*")).rename(kept / "vmlinuz")
        kept.rename(KERNEL)


def module_name(file_name):
    return file_name.partition(".")[0].replace("-", "_")


def write_initramfs(folder, command):
    root = folder / "root"
    shutil.copytree(KERNEL / "modules", root / "modules")
    shutil.copy(shutil.which("busybox"), root)
    (root / "init").write_text(INIT)
    (root / "init").chmod(0o755)
    # With CI set, a missing program fails its test rather than skipping it.
    job = (
        f"export PATH={shlex.quote(os.environ['PATH'])}:/usr/sbin:/sbin HOME=/root LANG=C.UTF-8 CI=true",
        f"cd {shlex.quote(os.getcwd())}",
        f"({shlex.join(command)}; echo {STATUS}$?) 2>&1 </dev/null | cat",
        "/run/busybox poweroff -f",
    )
    (root / "job").write_text("\n".join(job))
    names = "\n".join(str(path.relative_to(root)) for path in sorted(root.rglob("*"))).encode()
    archive = subprocess.check_output(["cpio", "--quiet", "-o", "-H", "newc"], input=names, cwd=root)
    (folder / "initramfs").write_bytes(archive)
    return folder / "initramfs"


def boot(initramfs):
    """The command's exit status. Software emulation, so that it works without KVM too."""
    qemu = [
        *("timeout", "--foreground", str(PATIENCE_S), "qemu-system-x86_64", "-cpu", "max", "-m", "2G"),
        *("-nodefaults", "-nic", "none", "-display", "none", "-serial", "stdio", "-no-reboot"),
        *(
            "-kernel",
            KERNEL / "vmlinuz",
            "-initrd",
            initramfs,
            "-append",
            "console=ttyS0 loglevel=1 panic=-1",
        ),
        *("-virtfs", "local,path=/,mount_tag=host,security_model=none,readonly=on,multidevs=remap"),
    ]
    status = None
    with subprocess.Popen(qemu, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE, errors="replace") as guest:
        for line in guest.stdout:
            words, found, number = line.partition(STATUS)
            print(words, end="", flush=True)
            status = int(number) if found else status
    return "the guest stopped before the command had ended" if status is None else status


def main(command):
    if platform.machine() != "x86_64" or not shutil.which("apt-get"):
        return "the kernel tests need Debian on x86-64"
    if missing := [package for program, package in PROGRAMS.items() if not shutil.which(program)]:
        return f"the kernel tests need more programs: apt-get install {' '.join(missing)}"
    if not KERNEL.exists():
        fetch_kernel()
    with TemporaryDirectory() as folder:
        return boot(write_initramfs(Path(folder), command))


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
