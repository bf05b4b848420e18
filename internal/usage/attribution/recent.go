package attribution

import (
	"slices"
	"time"

	"github.com/cpstatd/cpstatd/internal/history"
	"github.com/cpstatd/cpstatd/internal/host/cgroup"
)

const (
	sliceLength = 250 * time.Millisecond
	recallFor   = 20 * time.Second
)

// A recall is who has run lately in cgroups that can have a limit. The zero value is
// empty.
type recall []slice

type slice struct {
	from, to time.Time
	ran      tally
}

func (r *recall) add(from, to time.Time, f *findings) {
	for one := range f.all {
		if len(one.who.limits) <= 1 {
			continue
		}
		if n := len(*r); n == 0 || !(*r)[n-1].to.Equal(to) {
			if n == 0 || !(*r)[n-1].to.Equal(from) || from.Sub((*r)[n-1].from) >= sliceLength {
				*r = append(*r, slice{from: from, ran: tally{}})
			}
			(*r)[len(*r)-1].to = to
		}
		(*r)[len(*r)-1].ran.add(*one)
	}
	*r = slices.DeleteFunc(*r, func(s slice) bool { return to.Sub(s.to).Abs() > recallFor })
}

// Ran returns the processes that ran from one time to another, under the limit of a
// cgroup, the largest first. It knows the last 20 s, to about a quarter of a second.
func (t *Tracker) Ran(limited string, from, to time.Time) []history.Share {
	ran := tally{}
	t.mu.Lock()
	for _, s := range t.recall {
		part := fraction(min(to.Sub(s.from), s.to.Sub(from), to.Sub(from)), s.to.Sub(s.from))
		if part == 0 {
			continue
		}
		for who, sum := range s.ran {
			if cgroup.Within(who.limits, limited) {
				ran.add(run{who: who, thread: sum.thread(), time: scale(sum.time, part)})
			}
		}
	}
	t.mu.Unlock()
	shares, _ := t.namer().rank(ran, history.MaxShares, grain)
	return shares
}
