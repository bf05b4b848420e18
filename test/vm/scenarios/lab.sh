# shellcheck shell=bash
# The guest offers what the other scenarios rely on.
# cpus: 2
lab=/sys/module/labcpufreq/parameters
policy=/sys/devices/system/cpu/cpufreq/policy0
supply=/sys/class/power_supply

step "cpstatd runs, as any user"
check matches cpstatd as_nobody cpstatd version

step "the supplies follow the plug, but for those of scope Device"
modprobe labcpufreq
check prints $'1\nCharging' cat $supply/AC/online $supply/BAT0/status
check prints $'Device\nDischarging' cat $supply/mouse/{scope,status}
echo 0 >$lab/ac
check prints $'0\nDischarging' cat $supply/AC/online $supply/BAT0/status
check prints $'Device\n1' cat $supply/gamepad/{scope,online}

step "a thermal limit comes and goes"
echo 1600000 >$lab/thermal_khz
eventually prints 1600000 cat $policy/scaling_max_freq
echo 0 >$lab/thermal_khz
eventually between 3200000 3200000 cat $policy/scaling_max_freq

step "the active driver refuses the userspace governor"
rmmod labcpufreq
modprobe labcpufreq active=1
check refuses 'Invalid argument' tee $policy/scaling_governor <<<userspace
