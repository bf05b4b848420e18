package collector

import (
	"time"

	"golang.org/x/sys/unix"
)

// An instant is a moment by two clocks.
type instant struct {
	wall int64         // nanoseconds since the Unix epoch
	mono time.Duration // CLOCK_MONOTONIC, which all processes of one boot share
}

// since returns how much time the kernel may have accounted for. The monotonic
// clock stops in a suspend and the wall clock may be set back, so it takes the
// longer of the two.
func (i instant) since(earlier instant) time.Duration {
	return max(i.mono-earlier.mono, time.Duration(i.wall-earlier.wall), 0)
}

// follows reports whether both clocks agree on the time since earlier. They do not
// across a suspend, or when the wall clock is set.
func (i instant) follows(earlier instant) bool {
	return (i.mono - earlier.mono - time.Duration(i.wall-earlier.wall)).Abs() < time.Second
}

// systemClock returns a clock that makes no system call.
func systemClock() func() instant {
	var ts unix.Timespec
	_ = unix.ClockGettime(unix.CLOCK_MONOTONIC, &ts) // every supported system has this clock
	start, base := time.Now(), time.Duration(ts.Nano())
	return func() instant {
		now := time.Now()
		return instant{now.UnixNano(), base + now.Sub(start)}
	}
}
