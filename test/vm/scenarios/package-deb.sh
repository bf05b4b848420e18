# shellcheck shell=bash
# The .deb through upgrades, removal and purge.
# cpus: 2
# seconds: 600
. lib/service.sh
modprobe labcpufreq
before=$(cat $cpufreq/policy0/scaling_governor)

step "an upgrade keeps an edited configuration and the counters, and leaves the governor off"
install_deb 1.0.0
set_key threshold 0.75
edited=$(<$config)
eventually between 50 1e9 metric cpstatd_ticks_total
ticks=$(metric cpstatd_ticks_total)
install_deb 1.0.1
check between "$ticks" 1e9 metric cpstatd_ticks_total
check prints 1.0.1 running_version
check prints "$edited" cat $config
check prints 0.75 metric cpstatd_saturation_threshold_ratio
check prints inactive unit cpstatd-governor ActiveState

step "an upgrade does not trade a running daemon for one that cannot start"
set_key threshold 7
check matches 'burst.threshold' install_deb 1.0.0
check prints 1.0.1 running_version
set_key threshold 0.75

step "an upgrade leaves a disabled daemon off, and restarts a running governor"
systemctl disable --now --quiet cpstatd
systemctl enable --now --quiet cpstatd-governor
install_deb 1.0.1
check prints 'inactive disabled' state cpstatd
check test "/proc/$(unit cpstatd-governor MainPID)/exe" -ef /usr/bin/cpstatd

step "an upgrade works behind the socket"
set_key systemd-socket true
systemctl enable --now --quiet cpstatd.socket
check prints 1.0.1 running_version
install_deb 1.0.0
check prints 1.0.0 running_version

step "removal restores cpufreq and keeps the configuration, for a later install"
check prints userspace cat $cpufreq/policy0/scaling_governor
dpkg --remove cpstatd >>dpkg.log
check refuses '^$' pgrep -a cpstatd
check prints "$before" cat $cpufreq/policy0/scaling_governor
install_deb 1.0.1
check prints 0.75 metric cpstatd_saturation_threshold_ratio
check prints inactive unit cpstatd-governor ActiveState

step "a purge leaves nothing"
systemctl start cpstatd-governor
dpkg --purge cpstatd >>dpkg.log
nothing_left
check test ! -e /etc/cpstatd
check prints "$before" cat $cpufreq/policy0/scaling_governor

step "policy-rc.d can keep an install from starting it"
printf '#!/bin/sh\nexit 101\n' | install /dev/stdin /usr/sbin/policy-rc.d
install_deb 1.0.1 2>>dpkg.log
check prints 'inactive enabled' state cpstatd
