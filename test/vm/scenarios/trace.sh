# shellcheck shell=bash
# The tracer on Debian's kernel: under its unit, through hotplug, and under sudo.
# cpus: 3
# seconds: 900
# CPU 2 runs only what is put there: in a slow guest this script's own commands fill any other.
# kernel: isolcpus=2
. lib/service.sh
journalctl --follow --unit cpstatd-trace.service >trace.log &
install -m 755 load probe.test /usr/local/bin
reports=/run/cpstatd-trace/reports

# Every command is a burst in this guest, so why is not asked before it can know.
why() { sleep 2 && cpstatd why --json --since 1m 2>why.log; }
now() { date -u +%FT%T.%3NZ; }
# episodes FILTER prints how many exact episodes pass a jq filter.
episodes() { why | jq -s "map(select(.exact and ($1))) | length"; }
# found CPU succeeds if a burst there is found, with its process and its unit.
found() {
	local pid
	pid=$(systemd-run -q --wait --pipe --collect -u "job$1" load bursts "$1" 1 150 50 | cut -d ' ' -f 1)
	eventually between 1 9 episodes ".kind == \"saturation\" and (.cpus | index($1)) and
		any(.ran[]; .pid == $pid and .name == \"burst\" and .unit == \"job$1.service\" and .seconds > 0.03)"
}
# loaded prints how many of our programs the kernel has.
loaded() { grep -c 'bpf_prog_[0-9a-f]*_on_\(switch\|exec\|rename\|migrate\)' /proc/kallsyms || true; }

step "the program agrees with this kernel's schedstat"
check matches '^--- PASS: TestTimesAgreeWithSchedstat' probe.test -test.v -test.run 'Schedstat|Brief|Exec|Rename' -guest
grep 'ran .* of' <<<"$seen"

step "installing does not start it"
install_deb 1.0.0
systemctl preset-all 2>/dev/null
check prints 'inactive disabled' state cpstatd-trace
check prints 0 metric cpstatd_trace_up
check prints '' systemd-analyze verify --man=no cpstatd-trace.service
check refuses 'lacks CAP_BPF and CAP_PERFMON' as_nobody cpstatd trace
check refuses 'no usable BTF' unshare -m sh -c 'mount -t tmpfs none /sys/kernel/btf && cpstatd trace'

step "its unit has two capabilities and no network, and only the daemon reads its file"
set_key groups '[{name: limited, cgroup: /system.slice/limited.service, histogram: true}]'
systemctl reload cpstatd
systemctl enable --now --quiet cpstatd-trace
pid=$(unit cpstatd-trace MainPID)
check prints cpstatd ps -o user= "$pid"
check prints 4 grep -c '^Cap\(Prm\|Eff\|Bnd\|Amb\):.000000c000000000$' "/proc/$pid/status"
check test ! "/proc/$pid/ns/net" -ef /proc/1/ns/net
systemd-analyze security cpstatd-trace.service | tail -n 1
check prints 4 loaded
check refuses 'Permission denied' as_nobody cat $reports
check refuses 'another cpstatd is using it' cpstatd trace
eventually prints 1 metric cpstatd_trace_up
eventually between 1 1e9 metric cpstatd_runqueue_latency_seconds_count

step "a brief job is named with its unit, which is gone by then"
found 2

step "a long wait names who waited, and behind whom"
load behind 2 400 >/dev/null
eventually between 1 9 episodes '.kind == "wait" and .ran[0].name == "bully" and any(.waited[]; .name == "victim" and .seconds > 0.2)'

step "a throttled group's waits are in its histogram, and are blamed on no one"
systemd-run -q -u limited -p CPUQuota=10% taskset -c 2 bash -c 'while :; do :; done'
group='cpstatd_group_runqueue_latency_seconds'
eventually between 2 1e9 metric $group'_sum{cgroup="",group="limited"}'
since=$(now)
sleep 2
check between 0 3 episodes ".kind == \"wait\" and .cpus == [2] and .start >= \"$since\"" # of 40 periods
systemctl stop limited

step "a CPU goes in mid-burst, and returns"
load bursts 2 1 3000 10 >/dev/null &
eventually matches . pgrep -x burst
sleep 0.5
echo 0 >/sys/devices/system/cpu/cpu2/online
wait $!
eventually between 1 9 episodes '(.cpus | index(2)) and .ran[0].name == "burst"'
since=$(now)
found 1
check prints 0 episodes "(.cpus | index(2)) and .start >= \"$since\""
echo 1 >/sys/devices/system/cpu/cpu2/online
found 2
# Its last thread was not seen to leave, 4 s or more before it returned.
check prints 0 episodes 'any(.ran[]?; .name == "migration/2" and .seconds > 2)'

step "a CPU that was offline at its start is traced too"
echo 0 >/sys/devices/system/cpu/cpu2/online
systemctl restart cpstatd-trace
echo 1 >/sys/devices/system/cpu/cpu2/online
sleep 2
eventually prints 1 metric cpstatd_trace_up
found 2
# This kernel traces nothing on an offline CPU, so the last switch of the one that went was unseen.
check prints 1 metric 'cpstatd_trace_dropped_total{kind="switches"}'

step "after kill -9 in mid-burst the burst is whole, and the helper comes back"
load bursts 2 1 8000 10 >burst &
eventually matches . pgrep -x burst
sleep 3
systemctl kill --signal KILL cpstatd-trace
wait $!
read -r pid _ _ ran _ <burst
recorded() { why | jq -s "[.[] | select(.kind == \"saturation\") | .ran[] | select(.pid == $pid) | .seconds] | add * 1e9 / $ran"; }
check between 0.8 1.1 recorded
eventually restarted cpstatd-trace
eventually prints 4 loaded

step "a purge leaves nothing, in the kernel either"
dpkg --purge cpstatd >>dpkg.log
nothing_left
eventually prints 0 loaded

step "under sudo it serves the daemon of the user who asked, and no one else"
install -m 755 /job/cpstatd /usr/local/bin
hash -r
as_nobody env HOME=/tmp cpstatd 2>daemon.log &
SUDO_UID=$(id -u nobody) cpstatd trace 2>helper.log &
eventually prints 1 metric cpstatd_trace_up
check refuses 'Permission denied' setpriv --reuid=daemon --regid=nogroup --clear-groups cat $reports
kill -KILL $!
eventually prints 0 loaded
eventually prints 0 metric cpstatd_trace_up
