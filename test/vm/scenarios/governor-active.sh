# shellcheck shell=bash
# The governor on a driver that takes only a limit, as intel_pstate does.
check refuses 'no cpufreq' cpstatd governor run
modprobe labcpufreq active=1
echo powersave | tee /sys/devices/system/cpu/cpufreq/policy*/scaling_governor >/dev/null
control=scaling_max_freq
. lib/governor.sh

step "the setting is asserted again when the clock leaps, as it does at a resume"
start --governor.policy manual --governor.level 50
echo 1600000 >$cpufreq/policy1/scaling_max_freq
eventually prints 1600000 speed 1
steadily 2 prints 1600000 speed 1
date -s '+1 hour' >/dev/null
SECONDS=$((SECONDS - 3600))
eventually prints 2000000 speed 1
stop
