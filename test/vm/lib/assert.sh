# shellcheck shell=bash
# Loaded before every scenario. The first command or assertion that fails ends it.
set -Eeuo pipefail
trap 'echo "FAIL: ${BASH_SOURCE[0]}:$LINENO: $BASH_COMMAND" >&2' ERR

# Last in PATH, so that an installed package wins.
install -D -m 755 /job/cpstatd /opt/cpstatd/cpstatd
PATH=$PATH:/opt/cpstatd

# step TEXT names what follows.
step() { printf '%4d s  %s\n' "$SECONDS" "$*"; }

# fail TEXT ends the scenario, and shows the end of every /job/*.log.
fail() {
	local frame=0
	echo "FAIL: $*"
	while caller $frame; do frame=$((frame + 1)); done
	tail -v -n 30 /job/*.log 2>/dev/null || true
	exit 1
} >&2

# The next four compare what COMMAND prints with a value. They return a status,
# for check, eventually and steadily to act on.

# prints TEXT COMMAND...: exactly TEXT.
prints() {
	seen=$("${@:2}" 2>&1) && [[ $seen == "$1" ]]
}

# matches REGEXP COMMAND...: a line that matches the extended REGEXP.
matches() {
	seen=$("${@:2}" 2>&1) && grep -Eq -- "$1" <<<"$seen"
}

# refuses REGEXP COMMAND...: such a line, and COMMAND fails.
refuses() {
	! seen=$("${@:2}" 2>&1) && grep -Eq -- "$1" <<<"$seen"
}

# between LOW HIGH COMMAND...: a number from LOW to HIGH.
between() {
	seen=$("${@:3}" 2>&1) && [[ $seen =~ ^-?[0-9][0-9.e+-]*$ ]] &&
		awk -v n="$seen" -v low="$1" -v high="$2" 'BEGIN { exit !(low <= n + 0 && n + 0 <= high) }'
}

# check COMMAND... must succeed now.
check() {
	seen=
	"$@" || fail "$*${seen:+$'\n'saw: $seen}"
}

# eventually COMMAND... must succeed within $patience seconds.
eventually() {
	local deadline=$((SECONDS + ${patience:-60}))
	until "$@"; do
		((SECONDS < deadline)) || { check "$@" && return; }
		sleep 0.2
	done
}

# steadily SECONDS COMMAND... must succeed all that time.
steadily() {
	local deadline=$((SECONDS + $1))
	while ((SECONDS <= deadline)); do
		check "${@:2}"
		sleep 0.2
	done
}

# metric SERIES prints the value of a series, spelt as on the page, from the
# daemon at its default address. It fails if there is none.
metric() {
	curl -fsS http://127.0.0.1:10277/metrics |
		series=$1 awk 'index($0, ENVIRON["series"] " ") == 1 { print $NF; found = 1 } END { exit !found }'
}

# as_nobody COMMAND... runs it as an ordinary user.
as_nobody() { setpriv --reuid=nobody --regid=nogroup --clear-groups "$@"; }
