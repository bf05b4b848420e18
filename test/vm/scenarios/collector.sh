# shellcheck shell=bash
# The collector, in its packaged unit, against a kernel that has schedstat, cpufreq
# and hotplug.
# seconds: 600
. lib/service.sh
modprobe labcpufreq cpus_per_policy=2
install_deb 1.0.0
./prometheus-node-exporter --web.listen-address 127.0.0.1:9100 --collector.disable-defaults \
	--collector.{cpu,cpufreq,schedstat} 2>node_exporter.log &

page() { curl -fsS "127.0.0.1:${1:-10277}/metrics" | grep -v '^#'; }
# only REGEXP [PORT] prints some series, in one order and one form of number.
only() { page "${2:-}" | awk -v want="$1" '$1 ~ want { printf "%s %.17g\n", $1, $2 }' | sort; }

# falls FILE... prints each counter that falls from one file to a later one.
falls() {
	awk '$1 ~ /_(total|bucket|count|sum)($|{)/ {
		if ($1 in last && $2 < last[$1] - 1e-9) print FILENAME ": " $1 " fell from " last[$1] " to " $2
		last[$1] = $2
	}' "$@"
}

kernel_schedstat() {
	awk '/^cpu/ {
		cpu = "{cpu=\"" substr($1, 4) "\"}"
		printf "node_schedstat_running_seconds_total%s %.9f\n", cpu, $8 / 1e9
		printf "node_schedstat_waiting_seconds_total%s %.9f\n", cpu, $9 / 1e9
		printf "node_schedstat_timeslices_total%s %d\n", cpu, $10
	}' /proc/schedstat
}

# sandwich REGEXP COMMAND... requires that cpstatd has the series that COMMAND
# prints, each with a value between those of an earlier and a later run.
sandwich() {
	"${@:2}" >/tmp/earlier
	sleep 3 # the longest that a reading is served for
	only "$1" >/tmp/ours
	"${@:2}" >/tmp/later
	check between 12 1000 grep -c . /tmp/ours
	check prints "$(cut -d ' ' -f 1 /tmp/later | sort)" cut -d ' ' -f 1 /tmp/ours
	check prints '' falls /tmp/{earlier,ours,later}
}

step "schedstat and CPU times agree with the kernel's file and with node_exporter"
eventually page 9100 >/dev/null 2>&1
sandwich ^node_schedstat kernel_schedstat
sandwich '^node_(schedstat|cpu_seconds)' only '^node_(schedstat|cpu_seconds)' 9100

step "so do frequencies"
echo userspace | tee $cpufreq/policy*/scaling_governor >/dev/null
echo 1600000 >$cpufreq/policy0/scaling_setspeed
echo 2400000 | tee $cpufreq/policy2/scaling_{max_freq,setspeed} >/dev/null
for cpu in 0 1 2 3; do
	for pair in scaling_frequency:scaling_cur scaling_frequency_{min:scaling_min,max:scaling_max} frequency_{min:cpuinfo_min,max:cpuinfo_max}; do
		kHz=$(<"/sys/devices/system/cpu/cpu$cpu/cpufreq/${pair#*:}_freq")
		eventually between "${kHz}000" "${kHz}000" metric "node_cpu_${pair%:*}_hertz{cpu=\"$cpu\"}"
	done
done
check prints 1 metric 'node_cpu_scaling_governor{cpu="3",governor="userspace"}'
# node_cpu_frequency_hertz is left out, since only root can read it.
hertz='^node_cpu_(scaling_frequency|frequency_m)'
check prints "$(only "$hertz" 9100)" only "$hertz"

step "under hotplug a CPU's series go and come back, every scrape works, and no counter falls"
mkdir /tmp/pages
scrape() { page >"/tmp/pages/$(date +%s%N)"; }
(while [[ ! -e /tmp/enough ]]; do scrape; done) &
scraper=$!
cpu3() { only '^(node_cpu_seconds_total|node_schedstat|node_cpu_scaling_freq|cpstatd_cpu_sat).*cpu="3"' | wc -l; }
series=$(cpu3)
check between 15 15 cpu3
for cpus in 3 '2 3' '1 2 3'; do
	for cpu in $cpus; do echo 0 >"/sys/devices/system/cpu/cpu$cpu/online"; done
	eventually prints 0 cpu3
	eventually prints "$(grep -c '^cpu[0-9]' /proc/stat)" metric cpstatd_cpus_online
	for cpu in $cpus; do echo 1 >"/sys/devices/system/cpu/cpu$cpu/online"; done
	eventually prints "$series" cpu3
done
touch /tmp/enough
wait $scraper
check grep -qx 'cpstatd_cpus_online 1' /tmp/pages/*
check prints '' grep -L ^cpstatd_host_cpu_seconds_total /tmp/pages/*
check prints '' falls /tmp/pages/*

step "counters carry across a restart and kill -9"
timeout 2 bash -c 'while :; do :; done' || true
check between 0.5 1e9 metric cpstatd_host_saturated_seconds_total
scrape
systemctl restart cpstatd
scrape
systemctl kill --signal KILL cpstatd
eventually restarted cpstatd
scrape
# These count one daemon's own work, and start again with the next.
sed -Ei '/^(process_|cpstatd_(scrapes|consumer_retries|process_scan_skipped)_total)/d' /tmp/pages/*
check prints '' falls /tmp/pages/*
