#!/bin/sh
# Boots systemd as root in namespaces of its own, on a throw-away overlay of this machine's files, with no network but
# its own loopback and no devices. It starts the journal and nothing else.
#   boot.sh SCRATCH [HOST_FOLDER:INNER_FOLDER]...
set -eu
if [ $$ != 1 ]; then
    exec unshare --pid --fork --kill-child --mount --net --uts --ipc --cgroup sh "$0" "$@"
fi
mount -t tmpfs tmpfs "$1"
cd "$1"
shift
mkdir upper work root
mount -t overlay overlay -o lowerdir=/,upperdir=upper,workdir=work root
cd root
for pair in "$@"; do
    mkdir -p ".${pair#*:}"
    mount --bind -o ro "${pair%:*}" ".${pair#*:}"
done
mount -t proc proc proc
mount --bind -o ro proc/sys proc/sys
mount -t sysfs -o ro sysfs sys
mount -t cgroup2 cgroup2 sys/fs/cgroup
for folder in dev run tmp; do mount -t tmpfs tmpfs $folder; done
chmod 755 dev run
for device in null zero full random urandom; do
    touch dev/$device
    mount --bind /dev/$device dev/$device
done
rm -rf etc/systemd/system etc/machine-id etc/sar-beacon var/lib/sar-beacon
mkdir -p etc/systemd/system old
for unit in systemd-journald.service systemd-journald.socket; do cp lib/systemd/system/$unit etc/systemd/system; done
for target in sysinit basic shutdown multi-user; do
    printf '[Unit]\nWants=systemd-journald.service\nDefaultDependencies=no\n' >etc/systemd/system/$target.target
done
pivot_root . old
umount -l /old
mount --make-rshared /
exec env -i container=test SYSTEMD_UNIT_PATH=/etc/systemd/system:/run/systemd/transient SYSTEMD_GENERATOR_PATH=/none \
    /lib/systemd/systemd --unit=multi-user.target
