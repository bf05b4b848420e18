package throttle

import (
	"bytes"
	"fmt"
	"log/slog"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/cpstatd/cpstatd/internal/history"
	"github.com/cpstatd/cpstatd/internal/host/cgroup"
	"github.com/cpstatd/cpstatd/internal/testkit"
	"github.com/cpstatd/cpstatd/internal/usage/workload"
)

const unit = "/system.slice/db.service"

// A host is a made-up cgroup tree with a Watcher on it, inside a synctest bubble.
type host struct {
	*testing.T
	root     string
	legacy   bool
	began    time.Time
	periods  map[string]int
	recent   cgroup.Recent
	watcher  *Watcher
	episodes []history.Episode
	log      bytes.Buffer
	// The cgroups' one process uses all of the limit, unless it is only known to have
	// run at this moment, or is a sleeper and is found just after a rouse.
	ranAt   time.Time
	sleeper bool
	rouses  int
}

func (h *host) Episode(e *history.Episode) { h.episodes = append(h.episodes, *e) }
func (h *host) Census(*history.Census)     {}

// onHost runs a test on each version of cgroups.
func onHost(t *testing.T, test func(*host)) {
	for _, legacy := range []bool{false, true} {
		synctest.Test(t, func(t *testing.T) {
			h := &host{T: t, root: testkit.MemDir(t), legacy: legacy, periods: map[string]int{}}
			h.write("/", map[bool]string{false: "cgroup.controllers", true: "tasks"}[legacy], "")
			test(h)
		})
	}
}

func (h *host) start() {
	h.began = time.Now()
	h.watcher = Start(Options{
		Sysfs: h.root, Causes: h, Names: workload.NewNames(h.root, nil), Recent: &h.recent, Logger: slog.New(slog.NewTextHandler(&h.log, nil)),
		Ran: func(path string, from, to time.Time) []history.Share {
			if (h.sleeper || !h.ranAt.IsZero()) && (h.ranAt.Before(from) || h.ranAt.After(to)) {
				return nil
			}
			return []history.Share{{Name: filepath.Base(path), PID: 7, Time: to.Sub(from) / 5}}
		},
		Rouse: func() { h.ranAt, h.rouses = time.Now().Add(300*time.Millisecond), h.rouses+1 },
	})
	h.watcher.Tick(nil)
	synctest.Wait()
}

func (h *host) folder(path string) string {
	if h.legacy {
		return h.root + "/fs/cgroup/cpu" + path
	}
	return h.root + "/fs/cgroup" + path
}

func (h *host) write(path, name, text string) {
	testkit.Must(h, os.MkdirAll(h.folder(path), 0o755))
	testkit.Must(h, os.WriteFile(h.folder(path)+"/"+name, []byte(text), 0o644))
}

// limit gives a cgroup a fifth of a core.
func (h *host) limit(path string) {
	h.write(path, "cpu.max", "20000 100000\n")
	h.write(path, "cpu.cfs_quota_us", "20000\n")
	h.write(path, "cpu.cfs_period_us", "100000\n")
	h.throttle(path, 0)
}

func (h *host) throttle(path string, periods int) {
	h.periods[path] += periods
	n := h.periods[path]
	text := fmt.Sprintf("usage_usec %d\nthrottled_usec %d\n", n*20_000, n*80_000)
	if h.legacy {
		text = fmt.Sprintf("throttled_time %d000\n", n*80_000)
	}
	h.write(path, "cpu.stat", fmt.Sprintf("nr_periods %d\nnr_throttled %[1]d\n%s", n, text))
}

// ticks lets periods pass, in each of which the given cgroups are throttled.
func (h *host) ticks(n int, throttled ...string) {
	for range n {
		time.Sleep(100 * time.Millisecond)
		for _, path := range throttled {
			h.throttle(path, 1)
		}
		h.watcher.Tick(nil)
		synctest.Wait()
	}
}

// want ends the watch, and compares the episodes with lines such as "name start+length throttled".
func (h *host) want(lines ...string) {
	h.Helper()
	h.watcher.Close()
	var got []string
	for _, e := range h.episodes {
		line := fmt.Sprintf("%s %v+%v %v", e.Limit.Unit+e.Limit.Container, e.Start.Sub(h.began), e.Length, e.Limit.Throttled.Round(time.Millisecond))
		if e.Continues {
			line += " continues"
		}
		if got = append(got, line); e.Kind != history.Throttling || e.Cause != history.Limit || e.Limit.Cores != 0.2 || total(e.Ran) != e.Length/5 {
			h.Errorf("an episode is %+v", e)
		}
	}
	testkit.Equal(h, fmt.Sprint("episodes with legacy ", h.legacy), strings.Join(got, "; "), strings.Join(lines, "; "))
}

func TestEpisodes(t *testing.T) {
	onHost(t, func(h *host) {
		h.periods[unit] = 5000 // before the watch
		h.limit(unit)
		h.start()
		h.ticks(14)
		h.ticks(120, unit)
		h.ticks(20)
		h.ticks(2, unit)
		h.ticks(3)
		h.ticks(1, unit)
		h.ticks(10)
		testkit.Equal(t, "episodes before the end", len(h.episodes), 4)
		h.ticks(1, unit)
		h.want("db.service 1.4s+5s 4s", "db.service 6.4s+5s 4s continues", "db.service 11.4s+2s 1.6s continues",
			"db.service 15.4s+600ms 240ms", "db.service 17s+100ms 80ms")
	})
}

func TestTimeThatComesAfterItsPeriodIsCounted(t *testing.T) {
	onHost(t, func(h *host) {
		h.limit(unit)
		h.start()
		h.ticks(9)
		h.write(unit, "cpu.stat", "usage_usec 20000\nnr_periods 1\nnr_throttled 1\n")
		h.ticks(1)
		h.ticks(1, unit)
		h.want("db.service 900ms+200ms 80ms")
	})
}

func TestNewContainerIsCountedFromItsBirth(t *testing.T) {
	onHost(t, func(h *host) {
		id := strings.Repeat("c0", 32)
		path := "/kubepods/pod0123456789abcdef/" + id
		testkit.Must(t, os.MkdirAll(h.root+"/containers/cart-0_shop_web-"+id+".log", 0o755))
		h.start()
		h.write(path, "cgroup.procs", "")
		h.ticks(13)
		h.limit(path)
		h.ticks(10, path)
		testkit.Must(t, os.RemoveAll(h.folder(path)))
		h.ticks(1)
		testkit.Equal(t, "episodes once it has gone", len(h.episodes), 1)
		h.want("shop/cart-0/web 1.3s+1s 800ms")
	})
}

func TestLimitOnAnOldCgroupIsFound(t *testing.T) {
	onHost(t, func(h *host) {
		for i := range 300 {
			h.write(fmt.Sprint("/", i), "cgroup.procs", "")
		}
		h.start()
		h.periods["/150"] = 900 // under some earlier limit
		h.limit("/150")
		h.ticks(300)
		h.ticks(10, "/150")
		h.want("/150 30s+1s 800ms")
	})
}

func TestBacklogIsRecordedInPieces(t *testing.T) {
	onHost(t, func(h *host) {
		h.limit(unit)
		h.start()
		h.write(unit, "cpu.stat", "nr_periods ?\n")
		h.ticks(299)
		h.throttle(unit, 250)
		h.ticks(1)
		h.want("db.service 5s+10s 8s", "db.service 15s+10s 8s continues", "db.service 25s+5s 4s continues")
		testkit.Equal(t, "complaints", strings.Count(h.log.String(), unit), 1)
	})
}

func TestReadingsOfGroupsAreNotTakenAgain(t *testing.T) {
	onHost(t, func(h *host) {
		h.limit(unit)
		h.start()
		h.ticks(9)
		h.recent.Put(unit, cgroup.Reading{Stat: cgroup.Stat{ThrottledPeriods: 3, Throttled: 50_000, HasThrottling: true}, At: time.Now()})
		h.ticks(1)
		h.want("db.service 600ms+300ms 50ms")
	})
}

func TestABriefEpisodeHasItsProcesses(t *testing.T) {
	for sleeper, rouses := range map[bool]int{false: 0, true: 1} {
		onHost(t, func(h *host) {
			h.limit(unit)
			h.start()
			if h.sleeper = sleeper; !sleeper {
				h.ranAt = time.Now().Add(100 * time.Millisecond)
			}
			h.ticks(2, unit)
			h.ticks(20)
			h.want("db.service 800ms+200ms 160ms") // seen at the next scan
			testkit.Equal(t, "sweeps asked for", h.rouses, rouses)
		})
	}
}

func TestRestartOfAUnitInAGroupIsCountedOnce(t *testing.T) {
	for _, late := range []bool{false, true} {
		onHost(t, func(h *host) {
			share := func(n uint64) {
				h.recent.Put(unit, cgroup.Reading{Stat: cgroup.Stat{Periods: n, ThrottledPeriods: n, Throttled: n * 80_000, HasThrottling: true}, At: time.Now()})
			}
			for i := range 3 * walkRate { // so that walks are rarer than scans
				h.write(fmt.Sprint("/", i), "cgroup.procs", "")
			}
			h.periods[unit] = 5000
			h.limit(unit)
			h.start()
			h.ticks(map[bool]int{false: 1, true: 29}[late])
			share(5000)
			testkit.Must(t, os.Rename(h.folder(unit), h.root+"/old"))
			h.periods[unit] = 0
			h.limit(unit)
			h.ticks(1)
			for n := range uint64(15) {
				h.ticks(1, unit)
				share(n + 1)
			}
			h.ticks(50)
			h.watcher.Close()
			var throttled time.Duration
			for _, e := range h.episodes {
				throttled += e.Limit.Throttled
			}
			testkit.Equal(t, "the throttled time", throttled, 15*80*time.Millisecond)
		})
	}
}

func TestAClosedFolderDelaysNoNewLimit(t *testing.T) {
	testkit.Unprivileged(t)
	onHost(t, func(h *host) {
		h.periods["/user/old"] = 900
		h.limit("/user/old")
		testkit.Must(t, os.Chmod(h.folder("/user"), 0))
		h.start()
		h.limit(unit)
		h.ticks(10, unit)
		testkit.Must(t, os.Chmod(h.folder("/user"), 0o755))
		h.ticks(20)
		h.want("db.service 0s+1s 800ms")
	})
}

// Thirty cgroups with a burst each second would make thirty records a second.
func TestACrowdIsJoinedRatherThanLost(t *testing.T) {
	onHost(t, func(h *host) {
		var paths []string
		for i := range 30 {
			paths = append(paths, fmt.Sprint("/", i))
			h.limit(paths[i])
		}
		h.start()
		for range 60 {
			h.ticks(1, paths...)
			h.ticks(9)
		}
		h.watcher.Close()
		var total time.Duration
		for _, e := range h.episodes {
			total += e.Limit.Throttled
		}
		testkit.Equal(t, "the throttled time", total.Round(time.Second), 30*60*80*time.Millisecond)
		if n := len(h.episodes); n > recordBurst+60*recordRate {
			t.Errorf("%d records", n)
		}
	})
}

func TestClockSetBack(t *testing.T) {
	const period = 100 * time.Millisecond
	at := time.Unix(1e6, 0)
	s, earlier := spell{start: at, end: at.Add(time.Second)}, at.Add(-time.Hour)
	next := s.place(s.end, earlier, 1, period)
	if next.end.Sub(next.start) != period || s.joins(next, period, false) || !s.due(earlier, period, false) {
		t.Errorf("after %+v comes %+v", s, next)
	}
}
