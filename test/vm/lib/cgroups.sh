# shellcheck shell=bash
# One check of groups for every layout of cgroups, which the scenario names in $layout.
cat >/tmp/groups.yaml <<'END'
groups:
  - {name: limited, cgroup: /system.slice/limited.service}
  - {name: plain, cgroup: /plain.slice/plain.service}
  - {name: boxes, containers: true}
END
root=/sys/fs/cgroup
unit=system.slice/limited.service
# shellcheck disable=SC2154 # the scenario sets it
case $layout in
v2) cpu=$root && check test -f $root/cgroup.controllers ;;
hybrid) cpu=$root/cpu,cpuacct && check test -f $root/unified/cgroup.controllers -a -d $cpu ;;
v1) cpu=$root/cpu,cpuacct && check test ! -e $root/unified -a -d $cpu ;;
esac

group() { metric "cpstatd_group_$2{cgroup=\"\",group=\"$1\"}"; }
lacks() { ! "$@" >/dev/null; }
millionths() { "$@" | awk '{ printf "%.0f\n", $1 * 1e6 }'; }
field() { awk -v key="$1" '$1 == key { print $2 }' "$2/cpu.stat"; }
spin=(bash -c 'while :; do :; done')

# used and throttled print the kernel's own microseconds for a cgroup.
used() {
	if [[ $layout == v2 ]]; then
		field usage_usec "$root/$1"
	elif [[ -d $root/unified/$1 ]]; then
		field usage_usec "$root/unified/$1"
	else
		echo $(($(<"$cpu/$1/cpuacct.usage") / 1000))
	fi
}
throttled() {
	if [[ $layout == v2 ]]; then
		field throttled_usec "$cpu/$1"
	else
		echo $(($(field throttled_time "$cpu/$1") / 1000))
	fi
}
freeze() {
	kill -STOP "$1"
	eventually matches 'State:.T' cat "/proc/$1/status"
	sleep 1 # the limit's timer runs on for two periods
}

mkdir -p /tmp/logs/containers
as_nobody cpstatd --config.file /tmp/groups.yaml --path.runtime /tmp/cpstatd --path.logs /tmp/logs 2>daemon.log &
eventually prints 0 group limited members

step "a throttled unit's series equal the kernel's"
systemd-run -q -u limited -p CPUQuota=20% "${spin[@]}"
eventually between 40 1e9 group limited throttled_periods_total
freeze "$(systemctl show -P MainPID limited)"
eventually prints "$(used $unit)" millionths group limited running_seconds_total
check prints "$(throttled $unit)" millionths group limited throttled_seconds_total
check prints "$(field nr_periods "$cpu/$unit")" group limited periods_total
check prints "$(field nr_throttled "$cpu/$unit")" group limited throttled_periods_total
check between 0.1 100 metric 'cpstatd_group_cpu_seconds_total{cgroup="",group="limited",mode="user"}'
check prints 0.2 group limited limit_cores
check prints 1 group limited members
check prints 1 metric 'cpstatd_group_up{group="limited"}'
if [[ $layout == v1 ]]; then
	check lacks group limited waiting_seconds_total
	check matches 'no series of waiting.*group=limited' cat daemon.log
else
	check between 1 1e9 group limited waiting_seconds_total
fi

step "why has it as an episode, with its limit and its process"
throttlings() { cpstatd why --path.runtime /tmp/cpstatd --since 10m --json 2>>why.log | jq -sr "map(select(.limit.unit == \"limited.service\")) | $1"; }
kernel=$(throttled $unit)
# A new cgroup is counted from its birth, so not one of its 45 or so periods may be missing.
eventually between $((kernel * 99 / 100)) $((kernel * 101 / 100)) millionths throttlings 'map(.limit.throttled_seconds) | add'
check prints 'limit 0.2 bash' throttlings 'max_by(.seconds) | "\(.cause) \(.limit.cores) \(.ran[0].name)"'

step "its counters carry on through a restart"
systemctl kill -s KILL limited
eventually prints 0 group limited members
systemctl reset-failed limited
sleep 2
first=$(millionths group limited running_seconds_total) periods=$(group limited throttled_periods_total)
systemd-run -q -u limited -p CPUQuota=20% "${spin[@]}"
eventually between $((periods + 10)) 1e9 group limited throttled_periods_total
freeze "$(systemctl show -P MainPID limited)"
eventually prints $((first + $(used $unit))) millionths group limited running_seconds_total
check prints $((periods + $(field nr_throttled "$cpu/$unit"))) group limited throttled_periods_total

step "what the kernel does not keep for a plain unit has no series"
systemd-run -q -u plain --slice plain "${spin[@]}"
eventually prints 1 group plain members
check lacks group plain throttled_periods_total
check lacks group plain limit_cores
if [[ $layout == v1 ]]; then
	check lacks group plain running_seconds_total
	check prints 0 metric 'cpstatd_group_up{group="plain"}'
	check matches 'group=plain.*CPUAccounting=yes' cat daemon.log
	systemctl set-property --runtime plain CPUAccounting=yes
else
	check matches 'no throttling series.*group=plain' cat daemon.log
fi
eventually between 0.5 1e9 group plain running_seconds_total
eventually prints 1 metric 'cpstatd_group_up{group="plain"}'
systemctl stop plain

step "a container that systemd knows nothing of is found, and named"
id=$(printf 'c0ffee01%.0s' {1..8})
box=kubepods/pod0b5e7c1a-22f4-4d0e-9a55-7d1c3e9f6a80/$id
touch "/tmp/logs/containers/cart-0_shop_web-$id.log"
mkdir -p "$cpu/$box"
"${spin[@]}" &
echo $! >"$cpu/$box/cgroup.procs"
series='cpstatd_group_running_seconds_total{cgroup="",container="web",group="boxes",namespace="shop",pod="cart-0"}'
eventually between 0.5 1e9 metric "$series"
freeze $!
eventually prints "$(used "$box")" millionths metric "$series"
