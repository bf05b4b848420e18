package history

import (
	"slices"
	"time"
)

// A calendar tells the date by which the record ages. That is the wall clock's, except
// that a step forward counts only once it has lasted: one bad reply from a time server
// must not expire two weeks.
//
// It is for one goroutine at a time. Its zero value goes by the wall clock alone.
type calendar struct {
	elapsed func() time.Duration // by a clock that cannot be set

	// The wall clock's last reading that was believed, and elapsed's at that moment.
	wall time.Time
	at   time.Duration
}

func newCalendar() calendar {
	began, slept := time.Now(), asleep()
	return calendar{elapsed: func() time.Duration { return time.Since(began) + asleep() - slept }, wall: began.Round(0)}
}

// now returns the date. It believes a step that has lasted for longer than doubt.
func (c *calendar) now(doubt time.Duration) time.Time {
	wall := time.Now().Round(0)
	if c.elapsed == nil {
		return wall
	}
	passed := c.elapsed() - c.at
	expected := c.wall.Add(passed)
	if wall.Sub(expected).Abs() > time.Second && passed <= doubt {
		return Earlier(wall, expected)
	}
	c.wall, c.at = wall, c.at+passed
	return wall
}

// timeToSet is how long a host that has just started is given to set its clock.
const timeToSet = 15 * time.Minute

// date returns the date by which a stack ages, in the given boot.
//
// A clock that is wrong from the boot cannot be told from a host that was off. But
// where it has just leapt past the whole record, a short wait may save all of that.
func (c *calendar) date(s *stack, boot string, l Limits) time.Time {
	doubt := l.Retention / 16
	now := c.now(doubt)
	if c.elapsed == nil || c.elapsed() > min(doubt, timeToSet) {
		return now
	}
	resumed := now
	for _, v := range slices.Backward(s.volumes) {
		if resumed.Sub(v.start) > l.Retention {
			if h, ok := s.headOf(&v); ok && h.Boot != boot {
				return v.start
			}
			break
		}
		// A daemon that started just before this one may have written by the same clock.
		if resumed = v.start; now.Sub(resumed) > 2*l.span() {
			break
		}
	}
	return now
}
