package throttle

import (
	"time"

	"golang.org/x/time/rate"

	"github.com/cpstatd/cpstatd/internal/host/cgroup"
	"github.com/cpstatd/cpstatd/internal/usage/workload"
)

const (
	// A cgroup is followed, which times its next episode to a period, for a while
	// after it was throttled. Only so many are: the others are read at each scan.
	followFor   = 30 * time.Second
	maxFollowed = 16
	// Among more than a few limited cgroups, one that has not been runnable is left
	// alone for a while: each read takes a lock that the whole host shares.
	fewLimited = 32
	restFor    = 4 * time.Second
	// rouseTime is how long Options.Rouse takes.
	rouseTime = 500 * time.Millisecond
)

// limits is the cgroups that have limits. It belongs to the Watcher's goroutine.
type limits struct {
	Options
	search
	watched  map[string]*limited
	followed int

	records             *rate.Limiter
	complaints, dropped rate.Sometimes
}

// A limited is one cgroup with a limit.
type limited struct {
	path   string
	meter  *cgroup.Meter
	limit  cgroup.Limit
	who    workload.Workload
	last   cgroup.Reading // At is zero until there is a baseline
	moving bool           // it was runnable between its last two readings
	follow time.Time      // until when; zero if it is not followed
	spell  spell
	told   told
}

func newLimits(opts Options) *limits {
	l := &limits{
		Options: opts, watched: map[string]*limited{}, records: rate.NewLimiter(recordRate, recordBurst),
		complaints: rate.Sometimes{Interval: 24 * time.Hour}, dropped: rate.Sometimes{Interval: time.Hour},
	}
	l.index, l.count = l.tree.Index(), l.tree.Count()
	return l
}

func (l *limits) close() {
	for path := range l.watched {
		l.drop(path)
	}
	l.count.Close()
}

// drop stops watching a path, if it was watched.
func (l *limits) drop(path string) {
	if c := l.watched[path]; c != nil {
		l.record(c)
		l.unfollow(c)
		c.meter.Close()
		delete(l.watched, path)
	}
}

func (l *limits) unfollow(c *limited) {
	if !c.follow.IsZero() {
		c.follow = time.Time{}
		l.followed--
	}
}

// read takes the readings that are due, and reports whether any cgroup is followed.
func (l *limits) read(now time.Time, scan bool) (following bool) {
	for _, c := range l.watched {
		if now.After(c.follow) {
			l.unfollow(c)
		}
		if !scan && c.follow.IsZero() {
			continue
		}
		// A shared reading goes by the path, so it may be of the cgroup that was there before
		// this one, or of the next. Those have counters of their own.
		shared := l.Recent.Get(c.path)
		newer := c.last.HasThrottling && shared.HasThrottling && shared.At.After(c.last.At) && now.Sub(shared.At) < 2*scanEvery
		if newer && shared.Periods >= c.last.Periods {
			l.take(c, shared)
		} else if newer || c.moving || !c.follow.IsZero() || len(l.watched) <= fewLimited || now.Sub(c.last.At) >= restFor-scanEvery/2 {
			switch stat, err := c.meter.Read(); {
			case cgroup.Removed(err), err == nil && stat.Periods < c.last.Periods:
				l.drop(c.path)
				l.lost = true
			case err != nil:
				l.complain(err)
			default:
				l.take(c, cgroup.Reading{Stat: stat, At: time.Now()})
			}
		}
		if c.spell.due(wall(time.Now()), c.limit.Period, l.crowded()) {
			l.record(c)
		}
	}
	return l.followed > 0
}

func (l *limits) take(c *limited, now cgroup.Reading) {
	before := c.last
	c.last, c.moving = now, now.Periods != before.Periods
	// The period's timer counts a period, and each CPU adds its time as it is let go. A
	// reading can fall between the two, so either may rise alone.
	periods := now.ThrottledPeriods - before.ThrottledPeriods
	if before.At.IsZero() || now.ThrottledPeriods < before.ThrottledPeriods || now.Throttled < before.Throttled ||
		periods == 0 && now.Throttled == before.Throttled {
		return
	}
	if c.follow.IsZero() && l.followed < maxFollowed {
		c.follow = now.At
		l.followed++
	}
	if !c.follow.IsZero() {
		c.follow = now.At.Add(followFor)
	}
	if !c.spell.open() {
		// It may have been changed since its turn came, and be gone by the end.
		if limit, _ := l.tree.Limit(c.path); limit.Cores() > 0 {
			c.limit = limit
		}
	}
	next := c.spell.place(wall(before.At), wall(now.At), max(periods, 1), c.limit.Period)
	next.throttled = time.Duration(min(now.Throttled-before.Throttled, 1<<50)) * time.Microsecond
	if !c.spell.joins(next, c.limit.Period, l.crowded()) {
		l.record(c)
		c.spell = spell{}
	}
	opens := c.spell.end.IsZero()
	// Only a process that was busy already is read at every tick.
	if c.spell.extend(next); opens && total(l.Ran(c.path, wall(before.At), next.end)) < c.allowance(next.end.Sub(next.start))/2 {
		l.Rouse()
		c.spell.found = wall(time.Now()).Add(rouseTime)
	}
}

// wall returns a time as it is recorded.
func wall(t time.Time) time.Time { return t.Truncate(time.Millisecond) }

func (l *limits) complain(err error) {
	if err != nil {
		l.complaints.Do(func() { l.Logger.Info("Some throttling by CPU limits may go unrecorded", "err", err) })
	}
}
