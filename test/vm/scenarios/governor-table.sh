# shellcheck shell=bash
# The governor on a driver that takes the userspace governor, which is a module
# that is not loaded yet, in place of an ondemand that has been tuned.
modprobe labcpufreq cpus_per_policy=2
echo ondemand | tee /sys/devices/system/cpu/cpufreq/policy*/scaling_governor >/dev/null
echo 61 >/sys/devices/system/cpu/cpufreq/ondemand/up_threshold
check refuses '^$' grep userspace /sys/devices/system/cpu/cpufreq/policy0/scaling_available_governors
control=scaling_cur_freq
. lib/governor.sh

step "a driver that ignores a rise is reported, and tried again"
start --governor.policy manual --governor.level 0
echo 1 >$lab/broken
cpstatd governor set high >/dev/null
eventually prints failing status '.domains[0].state'
echo 0 >$lab/broken
eventually prints 3200000 speed 0
stop
