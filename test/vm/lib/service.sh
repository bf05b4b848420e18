# shellcheck shell=bash
# For the scenarios that install a package.
config=/etc/cpstatd/cpstatd.yaml
# shellcheck disable=SC2034 # the scenarios use it
cpufreq=/sys/devices/system/cpu/cpufreq

rm /opt/cpstatd/cpstatd # only the package's binary is to be found
journal() { journalctl --unit cpstatd.service --unit cpstatd.socket --unit cpstatd-governor.service "$@"; }
journal --follow >journal.log &

install_deb() { dpkg --install "/job/$1/cpstatd_$1_amd64.deb" >>dpkg.log; }

# unit UNIT PROPERTY prints its value.
unit() { systemctl show --value --property "$2" "$1"; }

# state UNIT prints, for example, "active enabled".
state() { echo "$(unit "$1" ActiveState) $(unit "$1" UnitFileState)"; }

# restarted UNIT succeeds once systemd has started it again by itself.
restarted() { prints 1 unit "$1" NRestarts && prints active unit "$1" ActiveState; }

# set_key NAME VALUE edits the configuration as an administrator would.
set_key() {
	check grep -Eq "^ *#?$1:" $config
	sed -Ei "s|^( *)#?$1:.*|\1$1: $2|" $config
}

# running_version prints the version of the daemon that answers.
running_version() { curl -fsS 127.0.0.1:10277/metrics | sed -n 's/^cpstatd_build_info.*,version="\(.*\)".*/\1/p'; }

# writable UNIT prints the mounts that are writable in a service's sandbox.
writable() {
	awk '{ options[$5] = $6 } END { for (m in options) if (options[m] ~ /^rw/) print m }' \
		"/proc/$(unit "$1" MainPID)/mountinfo" | sort
}

nothing_left() {
	check refuses '^$' pgrep -a cpstatd
	check refuses 'Failed to connect' curl -sS 127.0.0.1:10277
	check prints '' systemctl list-units --no-legend 'cpstatd*'
	check prints '' find /etc/systemd /run/ /usr /var/lib/systemd -name '*cpstatd*' ! -path '/run/systemd/*'
}
