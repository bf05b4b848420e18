# shellcheck shell=bash
# The .deb starts a daemon that has no privilege, and whose sandbox breaks nothing.
# cpus: 2
# seconds: 600
. lib/service.sh
modprobe labcpufreq

step "installing starts the daemon, and never the governor"
install_deb 1.0.0
check prints 'active enabled' state cpstatd
check between 1 1e9 metric cpstatd_ticks_total # at once: ready means sampled
check prints 1.0.0 running_version
systemctl preset-all 2>/dev/null
for other in cpstatd-governor.service cpstatd.socket; do
	check prints 'inactive disabled' state $other
done
check prints '' systemd-analyze verify --man=no cpstatd.{service,socket} cpstatd-governor.service

step "it has no privilege"
pid=$(unit cpstatd MainPID)
check prints cpstatd ps -o user= "$pid"
check matches '^CapBnd:.0+$' cat "/proc/$pid/status"
check systemd-analyze security --threshold=15 cpstatd.service >/dev/null
systemd-analyze security cpstatd.service | tail -n 1
check prints 'cpstatd 755' stat -c '%U %a' /run/cpstatd

step "every source of the guest is read"
for source in stat schedstat pressure loadavg cpufreq; do
	eventually prints 1 metric "cpstatd_source_up{source=\"$source\"}"
done
check between 0.001 1e9 metric 'node_schedstat_running_seconds_total{cpu="1"}'
check matches timerfd ls -l "/proc/$pid/fd"
check between 1 1000 metric process_open_fds

step "an ordinary user's stat and top read the daemon's samples"
check matches '^[0-9:]+ +all ' as_nobody cpstatd stat 1 1
check as_nobody cpstatd stat --since 2s >/dev/null # which needs the daemon
as_nobody env SHELL=/bin/sh tmux -S /tmp/tmux new-session -d -x 120 -y 40 cpstatd top
eventually matches 'via daemon' as_nobody tmux -S /tmp/tmux capture-pane -p
as_nobody tmux -S /tmp/tmux send-keys q

step "node_uname_info follows the host's name"
echo renamed >/proc/sys/kernel/hostname
eventually matches '^node_uname_info.*nodename="renamed"' curl -fsS 127.0.0.1:10277/metrics

step "a reload adds groups, which see other users' processes and cgroups"
systemd-run -q -u limited -p User=nobody -p CPUQuota=20% bash -c 'while :; do :; done; : spinner'
set_key groups '[{name: init, process: systemd}, {name: spin, cmdline: "spinner$"}, {name: limited, cgroup: /system.slice/limited.service}]'
systemctl reload cpstatd
eventually prints 1 metric 'cpstatd_group_members{cgroup="",group="init"}'
eventually between 0.1 1e9 metric 'cpstatd_group_cpu_seconds_total{cgroup="",group="spin",mode="user"}'
eventually between 0.1 1e9 metric 'cpstatd_group_waiting_seconds_total{cgroup="",group="spin"}'
eventually between 5 1e9 metric 'cpstatd_group_throttled_periods_total{cgroup="",group="limited"}'
for group in init spin limited; do
	check prints 1 metric "cpstatd_group_up{group=\"$group\"}"
done
systemctl stop limited

step "a reload of a bad file fails, says why, and changes nothing"
set_key threshold 7
check refuses 'Job for cpstatd.service failed' systemctl reload cpstatd
eventually matches 'burst.threshold' systemctl status cpstatd
eventually prints 0 metric cpstatd_config_last_reload_successful
check prints 0.9 metric cpstatd_saturation_threshold_ratio
check prints active unit cpstatd ActiveState
set_key threshold 0.75
systemctl reload cpstatd
eventually prints 0.75 metric cpstatd_saturation_threshold_ratio
check prints 1 metric cpstatd_config_last_reload_successful
check prints "$pid" unit cpstatd MainPID
eventually matches 'Reload failed' journal
check refuses '^0$' grep -c level=WARN <(journal)

step "it serves TLS on an address that is not loopback, with a key that only its group can read"
printf '[Match]\nName=lo\n[Network]\nKeepConfiguration=yes\nAddress=192.0.2.1/32\n' >/etc/systemd/network/lo.network
systemctl start systemd-networkd
eventually grep -q 192.0.2.1 /proc/net/fib_trie
check refuses 'Failed to connect' curl -sS 192.0.2.1:10277
install -g cpstatd -m 640 cert.pem key.pem /etc/cpstatd
echo 'tls_server_config: {cert_file: cert.pem, key_file: key.pem}' >/etc/cpstatd/web.yml
set_key config.file /etc/cpstatd/web.yml
set_key listen-address '":10277"'
systemctl restart cpstatd
check matches '^node_cpu_seconds_total' curl -fsS --cacert cert.pem https://192.0.2.1:10277/metrics
