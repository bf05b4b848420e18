package collector

import (
	"math"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/cpstatd/cpstatd/cpstat"
	"github.com/cpstatd/cpstatd/internal/readings"
)

var full, quiet = cpstat.LevelOf(1, 1), cpstat.LevelOf(0, 1)

func TestSnapshotHoldsTheHost(t *testing.T) {
	r := newRig(t, 130)
	must(t, r.AddCPUFreq(2))
	must(t, os.WriteFile(r.CPUFile("isolated"), []byte("2,128-129\n"), 0o644))
	r.opts.SlowInterval = MaxInterval // so that one round's budget covers every policy
	r.start().tick()

	s := r.snapshot()
	equal(t, "tick", s.Tick, 2)
	equal(t, "time", s.Time.UnixNano(), r.clock().wall)
	equal(t, "interval", s.Interval, interval)
	equal(t, "CPU 129", *s.CPU(129), cpstat.CPU{
		ID: 129, Online: true, Isolated: true, Package: 2, Core: 0, Node: 2,
		Times: r.CPUs[129].Times, Sched: cpstat.Some(r.CPUs[129].Sched), KHz: 2_128_000,
	})
	equal(t, "CPU 3 is isolated", s.CPU(3).Isolated, false)
	var host times
	for _, cpu := range r.CPUs {
		host = host.Add(cpu.Times)
	}
	equal(t, "host", s.Host, host)
	equal(t, "load", s.Load, cpstat.Some(cpstat.Load{1.25, 0.75, 0.5}))
	equal(t, "pressure", s.Pressure, cpstat.Some(cpstat.Pressure{Avg10: 1.5, Avg60: 0.8, Avg300: 0.25, Total: 340_600_000}))
	equal(t, "figures",
		[...]uint64{s.Interrupts.Value, s.ContextSwitches.Value, s.Forks.Value, s.Running.Value, s.Blocked.Value, s.BootTime.Value},
		[...]uint64{2_340_000_000, 4_420_000_000, 866_666, 1, 0, 1_790_000_000})
}

func TestHotplug(t *testing.T) {
	r := newRig(t, 12)
	for id := 2; id < 12; id++ {
		r.CPUs[id].Offline = true
	}
	r.start()
	host, was := r.snapshot().Host.Total(), r.CPUs[1].Times
	step := func(cpus uint64) *cpstat.Snapshot {
		t.Helper()
		r.Advance(10, func(int) uint64 { return 0 })
		r.tick()
		s := r.snapshot()
		host += 10 * cpus
		equal(t, "the host's total", s.Host.Total(), host)
		return s
	}

	r.CPUs[1].Offline = true
	s := step(1)
	equal(t, "online after unplugging", s.CPU(1).Online, false)
	equal(t, "times while offline", s.CPU(1).Times, was)
	equal(t, "has a goroutine", r.c.sampler.cores.Get(1).work != nil, false)

	r.CPUs[1].Offline, r.CPUs[1].Times[idle], r.CPUs[1].Times[iowait] = false, 0, 0
	equal(t, "its first window back", step(1).CPU(1).Busy, cpstat.NoData)
	s = step(2)
	equal(t, "times after its counter restarted", s.CPU(1).Times, was.Add(times{idle: 10}))
	equal(t, "its second window", s.CPU(1).Busy, quiet)

	// A CPU beyond the segment's slots, which has a month on its counters.
	r.CPUs[11].Offline = false
	equal(t, "the new CPU's times", step(2).CPU(11).Times, r.CPUs[11].Times)
	equal(t, "CPUs", len(step(3).CPUs), 3)
	equal(t, "windows kept through the new layout", len(r.history()), 5)
}

func TestBursts(t *testing.T) {
	r := newRig(t, 2)
	r.Running = 4
	r.start()
	for range 10 {
		r.run(3, 10, 0)
		r.run(1, 9, 0) // exactly at the threshold
		r.run(1, 8, 1)
		r.run(5, 0, 0)
	}
	s, tally := r.snapshot(), readingsOf(r.c).Tally
	equal(t, "saturated", [2]time.Duration{s.CPUs[0].Saturated, s.CPUs[1].Saturated}, [2]time.Duration{4 * time.Second, 0})
	equal(t, "peaks", [2]cpstat.Level{s.CPUs[0].Peak, s.CPUs[1].Peak}, [2]cpstat.Level{full, cpstat.LevelOf(1, 10)})
	type histogram = readings.Histogram
	equal(t, "episodes", tally.Histograms[readings.Episodes], histogram{Counts: [12]uint64{3: 10}, Sum: 4e6})
	equal(t, "host", tally.Histograms[readings.HostBusy], histogram{Counts: [12]uint64{0: 50, 4: 50}, Sum: 24e6})
	equal(t, "busiest", tally.Histograms[readings.BusiestCPU], histogram{Counts: [12]uint64{0: 50, 7: 10, 8: 10, 10: 30}, Sum: 47e6})
	equal(t, "runnable", tally.Histograms[readings.Runnable], histogram{Counts: [12]uint64{5: 100}, Sum: 150e6})

	r.run(590, 2, 0)
	equal(t, "the peak 59.7 s on", r.snapshot().CPUs[0].Peak, full)
	r.run(20, 2, 0)
	equal(t, "the peak 61.7 s on", r.snapshot().CPUs[0].Peak, cpstat.LevelOf(2, 10))
}

func TestIrregularWindows(t *testing.T) {
	pinned := func(r *rig, ticks uint64) {
		r.Advance(ticks, func(int) uint64 { return ticks })
		r.putStat(r.Stat())
	}
	for name, tt := range map[string]struct {
		happen    func(*rig)
		saturated time.Duration
		windows   uint64 // with data
		episodes  uint64
	}{
		"a late tick counts at its length": {func(r *rig) { pinned(r, 35); r.sample(350 * time.Millisecond) }, 350 * time.Millisecond, 1, 1},
		"a sliver is not a window":         {func(r *rig) { pinned(r, 1); r.sample(10 * time.Millisecond) }, 0, 0, 1},
		"no data":                          {func(r *rig) { r.tick(); r.tick() }, 0, 0, 1},
		"a paused machine":                 {func(r *rig) { pinned(r, 10); r.sample(time.Hour) }, 200 * time.Millisecond, 1, 1},
		"a suspend":                        {func(r *rig) { pinned(r, 10); r.pass(time.Hour, 0); r.sample(interval) }, 0, 0, 2},
		"the clock set back":               {func(r *rig) { pinned(r, 10); r.pass(-time.Hour, 0); r.sample(interval) }, 0, 0, 2},
		"a failure":                        {func(r *rig) { r.putStat(""); r.sample(interval); pinned(r, 20); r.sample(interval) }, 0, 0, 2},
		"a restart":                        {func(r *rig) { r.stop(); pinned(r, 6000); r.pass(time.Minute, time.Minute); r.start() }, 0, 0, 2},
	} {
		t.Run(name, func(t *testing.T) {
			r := newRig(t, 1).start()
			r.run(1, 10)
			tt.happen(r)
			r.run(1, 10)
			r.run(1, 0)
			s, tally := r.snapshot(), readingsOf(r.c).Tally
			equal(t, "saturated", s.CPUs[0].Saturated.Truncate(50*time.Millisecond), 2*interval+tt.saturated)
			equal(t, "windows with data", observations(tally.Histograms[readings.HostBusy]), 3+tt.windows)
			equal(t, "episodes", observations(tally.Histograms[readings.Episodes]), tt.episodes)
			equal(t, "times", s.CPUs[0].Times, r.CPUs[0].Times)
		})
	}
}

func TestSandbox(t *testing.T) {
	r := newRig(t, 2)
	r.CPUs[0].Times, r.CPUs[1].Times = times{}, times{}
	r.start()
	for range 20 {
		r.tick()
	}
	s, set := r.snapshot(), readingsOf(r.c)
	equal(t, "online", s.Online(), 2)
	equal(t, "levels", [...]cpstat.Level{s.Busy, s.CPUs[0].Busy, s.CPUs[0].Peak}, [3]cpstat.Level{})
	equal(t, "advancing", set.Advancing, false)
	equal(t, "problem", set.Problem, nil)
	equal(t, "warnings", r.logged("not advancing"), 1)
	r.run(1, 5, 5)
	equal(t, "advancing once it moves", readingsOf(r.c).Advancing, true)
}

func TestWildStealFromTheStart(t *testing.T) {
	r := newRig(t, 2)
	r.CPUs[0].Times[steal], r.CPUs[1].Times[steal] = math.MaxUint64-5, math.MaxUint64-5
	r.start()
	for range 1300 {
		r.CPUs[0].Times[steal] -= 1e8
		r.run(1, 3, 3)
	}
	s := r.snapshot()
	equal(t, "the host's steal", s.Host[steal], 0)
	equal(t, "the host's level", s.Busy, cpstat.LevelOf(3, 10))
	equal(t, "repairs", s.Repairs, 1300)
	equal(t, "the last repair", s.LastRepair, s.Time)
	equal(t, "log lines in 130 s", r.logged("Repaired"), 3)
}

func TestStatFailsAndRecovers(t *testing.T) {
	r := newRig(t, 1).start()
	must(t, os.Remove(filepath.Join(r.Procfs, "stat")))
	for range 50 {
		r.sample(interval)
	}
	if set := readingsOf(r.c); set.Problem == nil || !strings.Contains(set.Problem.Error(), "stat: no such file") || !set.Working {
		t.Errorf("problem = %v, working = %v", set.Problem, set.Working)
	}
	equal(t, "up", isUp(r.c, "stat"), false)
	equal(t, "ticks published", r.snapshot().Tick, 1)
	equal(t, "errors logged", r.logged("level=ERROR"), 1)

	r.Advance(500, nil)
	r.tick()
	equal(t, "problem", readingsOf(r.c).Problem, nil)
	equal(t, "times", r.snapshot().CPUs[0].Times, r.CPUs[0].Times)
	equal(t, "recoveries logged", r.logged("read again"), 1)
}

func TestFastTickDoesNotAllocate(t *testing.T) {
	if !onLinux {
		t.Skip("the portable source allocates")
	}
	for _, onHost := range []bool{true, false} {
		r := newRig(t, 256)
		if onHost {
			r.opts.Procfs = "/proc"
		}
		r.start()
		equal(t, "allocations", testing.AllocsPerRun(9, func() { r.sample(interval) }), 0)
		equal(t, "ticks", r.snapshot().Tick, 11)
	}
}
