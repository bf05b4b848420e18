# shellcheck shell=bash
# The .rpm, under the build machine's rpm, and the tarball.
# cpus: 2
# seconds: 600
. lib/service.sh
tar -C / --skip-old-files --keep-directory-symlink -xf rpm.tar
ldconfig
modprobe labcpufreq
before=$(cat $cpufreq/policy0/scaling_governor)
rpm() { command rpm --nodeps "$@" 2>>rpm.log; }

step "installing the .rpm starts the daemon, and never the governor"
rpm --install 1.0.0/*.rpm
check prints 1.0.0 running_version
check prints enabled unit cpstatd UnitFileState
check prints 'inactive disabled' state cpstatd-governor

step "an upgrade keeps an edited configuration"
set_key threshold 0.75
rpm --upgrade 1.0.1/*.rpm
check prints 1.0.1 running_version
check prints 0.75 metric cpstatd_saturation_threshold_ratio
check prints inactive unit cpstatd-governor ActiveState

step "erasing it restores cpufreq, and leaves only the edited configuration"
systemctl enable --now --quiet cpstatd-governor
check prints userspace cat $cpufreq/policy0/scaling_governor
rpm --erase cpstatd
nothing_left
check prints "$before" cat $cpufreq/policy0/scaling_governor
check prints cpstatd.yaml.rpmsave ls /etc/cpstatd

step "the tarball gives the same service under /usr/local"
userdel cpstatd
tar -C /usr/local --strip-components=1 --no-overwrite-dir -xf 1.0.0/*.tar.gz
systemd-sysusers cpstatd.conf
systemctl enable --now --quiet cpstatd
check prints 1.0.0 running_version
check prints /usr/local/bin/cpstatd readlink "/proc/$(unit cpstatd MainPID)/exe"
install -D -m 644 /usr/local/share/cpstatd/cpstatd.yaml $config
set_key threshold 0.5
systemctl reload cpstatd
eventually prints 0.5 metric cpstatd_saturation_threshold_ratio
