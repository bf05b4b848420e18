# shellcheck shell=bash
# The packaged units recover from a hang and a crash, and take a socket from systemd.
# cpus: 2
# seconds: 600
. lib/service.sh
install_deb 1.0.0

step "the watchdog leaves a working daemon alone, and replaces a stopped one"
check prints 30s unit cpstatd WatchdogUSec
mkdir /run/systemd/system/cpstatd.service.d
printf '[Service]\nWatchdogSec=6s\n' >/run/systemd/system/cpstatd.service.d/impatient.conf
systemctl daemon-reload
systemctl restart cpstatd
pid=$(unit cpstatd MainPID)
steadily 9 prints "$pid" unit cpstatd MainPID
ticks=$(metric cpstatd_ticks_total)
kill -STOP "$pid"
eventually restarted cpstatd
check between "$ticks" 1e9 metric cpstatd_ticks_total
eventually matches 'Watchdog timeout' journal
eventually matches 'goroutine 1 ' journal
check test ! -e "/proc/$pid"

step "it also replaces one that answers but has stopped sampling"
mkdir -p /srv/proc
cp /proc/stat /srv/proc/stat
set_key procfs /srv/proc
systemctl restart cpstatd
pid=$(unit cpstatd MainPID)
mkfifo -m 644 /srv/proc/fifo # which blocks whoever opens it
mv /srv/proc/fifo /srv/proc/stat
eventually prints 0 metric 'cpstatd_source_up{source="stat"}'
eventually test ! -e "/proc/$pid"
set_key procfs /proc
rm -r /run/systemd/system/cpstatd.service.d
systemctl daemon-reload

step "the first scrape starts a daemon that waits behind its socket"
set_key systemd-socket true
systemctl disable --now --quiet cpstatd.service
systemctl enable --now --quiet cpstatd.socket
check prints inactive unit cpstatd ActiveState
check prints 2 metric cpstatd_cpus_online
check prints active unit cpstatd ActiveState

step "behind the socket, no scrape is refused during a restart"
systemctl kill --signal KILL cpstatd.service
eventually prints 0 unit cpstatd MainPID
check prints 2 metric cpstatd_cpus_online

step "without cpufreq, the governor's unit fails and says why"
check refuses 'failed' systemctl start cpstatd-governor
eventually matches 'cpstatd: .*cpufreq' journal
systemctl stop cpstatd-governor
systemctl reset-failed

settings() { cat $cpufreq/policy*/scaling_{governor,max_freq}; }
set_key policy manual
sed -i 's/#level: 100/level: 0/' $config
for driver in active=0 active=1; do
	step "the governor's unit works in its sandbox, with driver $driver"
	modprobe labcpufreq $driver
	echo 2400000 >$cpufreq/policy1/scaling_max_freq
	eventually prints 2400000 cat $cpufreq/policy1/scaling_max_freq
	before=$(settings)
	systemctl start cpstatd-governor
	eventually prints 800000 cat $cpufreq/policy0/scaling_cur_freq
	eventually prints 1 metric cpstatd_governor_up
	check matches manual as_nobody cpstatd governor status
	pid=$(unit cpstatd-governor MainPID)
	check grep -q /run/cpstatd/ "/proc/$pid/maps"
	check matches '^CapBnd:.0+$' cat "/proc/$pid/status"
	check test "$(readlink "/proc/$pid/ns/net")" != "$(readlink /proc/1/ns/net)"
	check prints $'/dev/pts\n/run/cpstatd-governor\n'$cpufreq writable cpstatd-governor

	step "killed with -9, it is restored by its unit before any restart"
	mkdir -p /run/systemd/system/cpstatd-governor.service.d
	printf '[Service]\nRestartSec=1h\n' >/run/systemd/system/cpstatd-governor.service.d/patient.conf
	systemctl daemon-reload
	kill -9 "$pid"
	eventually prints auto-restart unit cpstatd-governor SubState
	eventually prints "$before" settings
	systemctl stop cpstatd-governor
	rm -r /run/systemd/system/cpstatd-governor.service.d
	systemctl daemon-reload

	step "it comes back after a crash, and stopping it restores"
	systemctl start cpstatd-governor
	systemctl kill --signal KILL --kill-who main cpstatd-governor
	eventually restarted cpstatd-governor
	eventually prints 800000 cat $cpufreq/policy0/scaling_cur_freq
	systemctl stop cpstatd-governor
	eventually prints "$before" settings
	rmmod labcpufreq
done
systemd-analyze security cpstatd-governor.service | tail -n 1
