# cpus: 2
# seconds: 240
# Usage accounting against the kernel's own totals, by a daemon without root.
cat >/tmp/groups.yaml <<'END'
groups:
  - {name: limited, cgroup: /system.slice/limited.service}
  - {name: units, cgroup: "/system.slice/*.service", per-cgroup: true}
  - {name: burner, process: "burn (1)"}
END
cp /bin/bash '/tmp/burn (1)'
unit=/sys/fs/cgroup/system.slice/limited.service

# group NAME SERIES [LABELS] prints a value of a group that is not per-cgroup.
group() { metric "cpstatd_group_$2{cgroup=\"\",group=\"$1\"${3:+,$3}}"; }
millionths() { "$@" | awk '{ printf "%.0f\n", $1 * 1e6 }'; }
kernel() { awk -v key="$1" '$1 == key { print $2 }' $unit/cpu.stat; }

# burn starts a unit that spins under a limit, and then stops it in its tracks.
burn() {
	systemd-run -q -u limited -p CPUQuota=20% '/tmp/burn (1)' -c 'while :; do :; done'
	eventually between "$1" 1e9 group limited throttled_periods_total
	pid=$(systemctl show -P MainPID limited)
	kill -STOP "$pid"
	eventually matches 'State:.T' cat "/proc/$pid/status"
	sleep 1 # the limit's timer runs on for two periods
}

as_nobody cpstatd --config.file /tmp/groups.yaml --path.runtime /tmp/cpstatd 2>daemon.log &
eventually prints 0 group limited members
daemon=$(pidof cpstatd)

step "a throttled unit's series equal its cpu.stat"
burn 60
eventually prints "$(kernel usage_usec)" millionths group limited running_seconds_total
check prints "$(kernel user_usec)" millionths group limited cpu_seconds_total 'mode="user"'
check prints "$(kernel system_usec)" millionths group limited cpu_seconds_total 'mode="system"'
check prints "$(kernel throttled_usec)" millionths group limited throttled_seconds_total
check prints "$(kernel nr_periods)" group limited periods_total
check prints "$(kernel nr_throttled)" group limited throttled_periods_total
check prints "$(kernel nr_throttled)" metric 'cpstatd_group_throttled_periods_total{cgroup="/system.slice/limited.service",group="units"}'
eventually prints "$(sed -n 's/^some.*total=//p' $unit/cpu.pressure)" millionths group limited waiting_seconds_total
check prints 1 group limited members
# A window can hold the end of one period's quota and the start of the next's.
check between 0.15 0.6 group limited peak_cores

step "its process's series equal its stat and schedstat"
read -r -a stat < <(sed 's/.*) //' "/proc/$pid/stat")
read -r run wait _ <"/proc/$pid/schedstat"
eventually prints "$((stat[11] * 10000))" millionths group burner cpu_seconds_total 'mode="user"'
check prints "$((stat[12] * 10000))" millionths group burner cpu_seconds_total 'mode="system"'
eventually prints "$((run / 1000))" millionths group burner running_seconds_total
check prints "$((wait / 1000))" millionths group burner waiting_seconds_total

step "the counters carry on through a reload and a restart of the unit"
echo '  - {name: added, cmdline: "^/sbin/init"}' >>/tmp/groups.yaml
kill -HUP "$daemon"
eventually prints 1 group added members
check prints "$(kernel usage_usec)" millionths group limited running_seconds_total
systemctl stop limited
eventually prints 0 group limited members
first=$(millionths group limited running_seconds_total)
burn "$(($(group limited throttled_periods_total) + 20))"
eventually prints "$((first + $(kernel usage_usec)))" millionths group limited running_seconds_total

step "without a limit, the peak is a whole core"
systemctl set-property --runtime limited CPUQuota=
kill -CONT "$pid"
eventually between 0.8 1.5 group limited peak_cores
kill -STOP "$pid"

step "hidepid hides processes and says so, and leaves cgroups alone"
mount -o remount,hidepid=2 /proc
eventually prints 0 metric 'cpstatd_group_up{group="burner"}'
check prints 0 group burner members
check matches hidepid cat daemon.log
check prints 1 group limited members
hidden=$(group burner cpu_seconds_total 'mode="user"')
mount -o remount,hidepid=0 /proc
eventually prints 1 group burner members
check prints "$hidden" group burner cpu_seconds_total 'mode="user"'
