package segment

import (
	"sync/atomic"
	"time"
)

// MaxAge returns how old a sample may be, given the time between samples.
func MaxAge(interval time.Duration) time.Duration { return max(time.Second, 3*interval) }

// The wall clock is estimated from the monotonic one, since time.Now reads both
// and would be half the cost of reading a CPU.
var (
	epoch     = time.Now()
	epochWall atomic.Int64 // the wall clock at epoch, as last worked out
)

// Fresh reports whether the tick of a record in [Host] or [CPUs] is still current.
// It goes by the wall clock, the only one that means the same in every time
// namespace and across a reboot.
func (s *Segment) Fresh(record []uint64) bool {
	at, limit := int64(record[Time]), MaxAge(time.Duration(record[Interval]))
	age := time.Duration(epochWall.Load()-at) + time.Since(epoch)
	if age < 0 || age > limit { // or the clock has been set, or the host has slept
		now := time.Now()
		epochWall.Store(now.UnixNano() - int64(now.Sub(epoch)))
		age = time.Duration(now.UnixNano() - at).Abs()
	}
	return age <= limit && !s.Stopped()
}
