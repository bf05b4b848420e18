package history

import (
	"bytes"
	"errors"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"pgregory.net/rapid"

	"github.com/cpstatd/cpstatd/cpstat"
	"github.com/cpstatd/cpstatd/internal/host/folder"
	"github.com/cpstatd/cpstatd/internal/testkit"
	"github.com/cpstatd/cpstatd/internal/testkit/seeded"
)

func TestWhatWasRecordedIsWhatIsRead(t *testing.T) {
	root := testkit.MemDir(t)
	seeded.Check(t, func(t *rapid.T) {
		rapid.SyncTest(t, func(t *rapid.T) {
			testkit.Must(t, os.RemoveAll(root+"/host"))
			h := newHost(t, root+"/host", rapid.IntRange(1, 5).Draw(t, "cpus"))
			var episodes []Episode
			var censuses []Census
			h.start()
			defer func() { h.recorder.Close() }()
			h.run(1)
			pause := func() {
				time.Sleep(rapid.SampledFrom([]time.Duration{0, 3 * time.Second, 20 * time.Minute}).Draw(t, "pause"))
			}
			// An event is noted at a tick, and only one that follows another of the same run.
			happen := func(kind EventKind) {
				h.events = append(h.events, kind)
				h.run(1)
			}
			actions := []func(){
				func() { h.run(rapid.IntRange(1, 120).Draw(t, "ticks")) },
				func() { h.stop(); pause(); h.start(); h.run(1) },
				func() { h.kill(); pause(); h.start(); h.run(1) },
				func() {
					h.stop()
					pause()
					h.reboot()
					h.start()
					happen(Rebooted)
				},
				func() {
					h.skew -= rapid.SampledFrom([]time.Duration{5 * time.Second, 3 * time.Minute, 2 * time.Hour}).Draw(t, "back")
					h.broken = true
					happen(ClockSet)
				},
				func() { h.skew, h.broken = h.skew+5*time.Hour, true; happen(Slept) },
				func() { time.Sleep(4 * time.Second); h.broken = true; happen(Unsampled) },
				func() { h.tick.Interval = 1100*time.Millisecond - h.tick.Interval; happen(IntervalSet) },
				func() {
					h.tick.CPUs = append(h.tick.CPUs, h.tick.CPUs[0])
					happen(CPUOnline)
				},
				func() {
					h.tick.CPUs = append(h.tick.CPUs, h.tick.CPUs[0])
					happen(CPUOnline)
					h.tick.CPUs[len(h.tick.CPUs)-1].Online = false
					happen(CPUOffline)
				},
				func() { h.tick.Repairs[0] = 2; happen(Repaired); h.run(10) },
				func() {
					episodes, censuses = append(episodes, episodeAt(h.tick.Time)), append(censuses, censusAt(h.tick.Time))
					h.recorder.Episode(&episodes[len(episodes)-1])
					h.recorder.Census(&censuses[len(censuses)-1])
					synctest.Wait()
				},
			}
			for range rapid.IntRange(1, 12).Draw(t, "steps") {
				actions[rapid.IntRange(0, len(actions)-1).Draw(t, "action")]()
			}

			check := func(r *Reader) {
				got := read(t, r, Always)
				got.expect(t, h.all)
				checkStates(t, got, h.all)
				var kinds []EventKind
				for _, e := range got.Events {
					kinds = append(kinds, e.Kind)
				}
				if !slices.Equal(kinds, h.events) || got.Notes.Lost > 0 {
					t.Fatalf("events %v, want %v; notes %+v", kinds, h.events, got.Notes)
				}
				if !reflect.DeepEqual(got.Episodes, episodes) || !reflect.DeepEqual(got.Censuses, censuses) {
					t.Fatalf("got %+v %+v\nwant %+v %+v", got.Episodes, got.Censuses, episodes, censuses)
				}
				since := floor(rapid.SampledFrom(h.all).Draw(t, "since").End, Grain)
				p := Period{since, since.Add(time.Duration(rapid.IntRange(1, 300).Draw(t, "tenths")) * 100 * time.Millisecond)}
				got = read(t, r, p)
				got.expect(t, slices.DeleteFunc(slices.Clone(h.all), func(w seen) bool { return !p.Holds(floor(w.End, Grain)) }))
			}
			check(h.reader())
			check(exported(t, h.reader(), Always, root+"/export"))
			h.stop()
			check(&Reader{Disk: h.places("disk")})
		})
	})
}

// checkStates requires each Second's states and mixes to be those of its windows.
func checkStates(t testkit.Tester, got reading, want []seen) {
	for _, s := range got.Seconds {
		windows := want[:len(s.Windows)]
		want = want[len(s.Windows):]
		for id, cpu := range s.CPUs {
			if s.Filled || s.Gap {
				if cpu.Status == Counted {
					t.Fatalf("CPU %d has states in %+v", id, s)
				}
				continue
			}
			var spent cpstat.Times
			for i, w := range windows {
				spent = spent.Add(w.spent[id])
				if mix := s.Windows[i].Mixes[id]; w.CPUs[id] >= s.Saturation() && mix != MixOf(&w.spent[id]) {
					t.Fatalf("CPU %d has mix %x for %v", id, mix, w.spent[id])
				}
			}
			if cpu.Spent != spent || (cpu.Status == Offline) != (spent.Total() == 0) {
				t.Fatalf("CPU %d is %+v, want %v", id, cpu, spent)
			}
		}
	}
}

func TestMixesTellTheStatesApart(t *testing.T) {
	spent := cpstat.Times{cpstat.User: 2, cpstat.Nice: 2, cpstat.System: 3, cpstat.SoftIRQ: 2, cpstat.Steal: 1, cpstat.Idle: 1}
	if got, ok := MixOf(&spent).Shares(); !ok || got != (Shares{0.4, 0.3, 0.2, 0.1}) {
		t.Errorf("got %+v, %v", got, ok)
	}
	if _, ok := MixOf(&cpstat.Times{cpstat.Idle: 10}).Shares(); ok {
		t.Error("an idle CPU has a mix")
	}
}

// bubble runs a test on a host of some CPUs, whose daemon has not started.
func bubble(t *testing.T, cpus int, test func(*testing.T, *host)) {
	t.Helper()
	dir := filepath.Join(testkit.MemDir(t), "host")
	testkit.Must(t, os.Mkdir(dir, 0o755))
	synctest.Test(t, func(t *testing.T) {
		h := newHost(t, dir, cpus)
		defer func() { h.recorder.Close() }()
		test(t, h)
	})
}

func (h *host) onDisk() reading { return read(h.t, &Reader{Disk: h.places("disk")}, Always) }

func TestNothingWaitsTenSecondsForTheDisk(t *testing.T) {
	bubble(t, 2, func(t *testing.T, h *host) {
		h.start()
		for range 300 {
			h.run(1)
			got := h.onDisk()
			if n := len(got.windows()); n < len(h.all) && time.Since(h.all[n].End) > 10*time.Second {
				t.Fatalf("a window of %v ago is not on disk", time.Since(h.all[n].End))
			}
		}
	})
}

func TestAnUpgradeKeepsTheSegmentsFiveMinutes(t *testing.T) {
	bubble(t, 2, func(t *testing.T, h *host) {
		for range 2000 {
			time.Sleep(h.tick.Interval)
			h.sample()
		}
		h.start()
		h.stop()
		got := h.onDisk()
		got.expect(t, h.all)
	})
}

func TestLimitsHoldAtAllTimes(t *testing.T) {
	for name, limits := range map[string]Limits{"age": {2 * time.Minute, 1 << 30}, "size": {time.Hour, 96 << 10}} {
		t.Run(name, func(t *testing.T) {
			bubble(t, 64, func(t *testing.T, h *host) {
				foreign := []string{"notes.txt", "history-1-old.cpus", "history-000001-19990101T000000Z-1s.cpus"}
				testkit.Must(t, errors.Join(os.Mkdir(h.dir+"/disk", 0o755),
					os.WriteFile(h.dir+"/disk/"+foreign[0], nil, 0o644), os.WriteFile(h.dir+"/disk/"+foreign[1], nil, 0o644),
					os.Symlink(foreign[0], h.dir+"/disk/"+foreign[2])))
				h.limits = limits
				h.start()
				for range 150 {
					h.run(20)
					var size int64
					for path, n := range h.files("disk") {
						if !strings.HasSuffix(path, foreign[2]) {
							size += onDisk(n)
						}
					}
					extent, _ := (&Reader{Disk: h.places("disk")}).Extent(t.Context())
					if age := time.Since(extent.Since); size > limits.MaxSize || !extent.IsZero() && age > limits.Retention {
						t.Fatalf("%d bytes are kept, from %v ago", size, age)
					}
				}
				h.stop()
				got := h.onDisk()
				kept := len(got.windows())
				if got.expect(t, h.all[len(h.all)-kept:]); kept < 500 || kept == len(h.all) {
					t.Errorf("%d of %d windows are kept", kept, len(h.all))
				}
				for _, name := range foreign {
					if _, err := os.Lstat(h.dir + "/disk/" + name); err != nil {
						t.Error(err)
					}
				}
			})
		})
	}
}

func TestRetentionOfZeroWritesNothingToDisk(t *testing.T) {
	bubble(t, 2, func(t *testing.T, h *host) {
		h.limits.Retention = 0
		h.start()
		h.run(4500)
		if _, err := os.Stat(h.dir + "/disk"); err == nil || len(h.recorder.Stores()) != 1 {
			t.Errorf("there is a folder on disk, or a store: %+v", h.recorder.Stores())
		}
		got := read(t, &Reader{Recent: h.places("run")}, Always)
		if age := time.Since(got.Seconds[0].Period().Since); age < cpstat.HistoryLength || age > recentLimits.Retention {
			t.Errorf("the runtime folder goes back %v", age)
		}
		h.recorder.SetLimits(twoWeeks)
		if h.run(200); len(h.onDisk().Seconds) == 0 {
			t.Error("a reload did not start the record")
		}
	})
}

func TestItRecoversFromWhateverHappensToTheFolder(t *testing.T) {
	other := func(h *host) func() {
		r := Record(Options{Disk: h.places("disk"), Limits: twoWeeks})
		synctest.Wait()
		return r.Close
	}
	for reason, spoil := range map[string]func(*host) (mend func()){
		"must be a folder": func(h *host) func() {
			testkit.Must(h.t, os.WriteFile(h.dir+"/disk", nil, 0o644))
			return func() { testkit.Must(h.t, os.Remove(h.dir+"/disk")) }
		},
		"other users can write": func(h *host) func() {
			testkit.Must(h.t, errors.Join(os.Mkdir(h.dir+"/disk", 0o755), os.Chmod(h.dir+"/disk", 0o777)))
			return func() { testkit.Must(h.t, os.Chmod(h.dir+"/disk", 0o755)) }
		},
		"another cpstatd": other,
	} {
		bubble(t, 2, func(t *testing.T, h *host) {
			mend := spoil(h)
			h.start()
			h.run(300)
			if s := h.recorder.Stores()[0]; s.Problem == nil || strings.Count(h.log.String(), reason) != 1 {
				t.Errorf("%s: the store is %+v, and the log: %s", reason, s, &h.log.Buffer)
			}
			mend()
			h.run(100)
			if s := h.recorder.Stores()[0]; s.Problem != nil || s.Bytes == 0 || !strings.Contains(h.log.String(), "again\" store") {
				t.Errorf("%s: afterwards the store is %+v, and the log: %s", reason, s, &h.log.Buffer)
			}
			h.stop()
			got := h.onDisk()
			got.expect(t, h.all)
		})
	}
	bubble(t, 2, func(t *testing.T, h *host) {
		h.start()
		h.run(200)
		before := len(h.all)
		testkit.Must(t, os.RemoveAll(h.dir+"/disk"))
		h.run(200)
		h.stop()
		got := h.onDisk()
		if n := len(got.windows()); n < len(h.all)-before {
			t.Errorf("%d windows are kept of the %d since the folder was removed", n, len(h.all)-before)
		}
	})
}

func TestAHungDiskCostsBoundedMemoryAndNoWaiting(t *testing.T) {
	bubble(t, 1024, func(t *testing.T, h *host) {
		hung := make(chan struct{})
		h.log.onWrite = func(line []byte) {
			if bytes.Contains(line, []byte("Starting new files")) { // in the middle of a round
				<-hung
			}
		}
		h.start()
		h.run(100)
		testkit.Must(t, os.RemoveAll(h.dir+"/disk"))
		for h.recorder.disk.dropped.Load() == 0 {
			h.run(100)
			h.all = h.all[:0]
		}
		if s := h.recorder.Stores()[0]; s.Problem == nil || !strings.Contains(s.Problem.Error(), "has not ended") || h.recorder.disk.bytes > maxQueue {
			t.Errorf("the store is %+v, with %d bytes waiting", s, h.recorder.disk.bytes)
		}
		began := time.Now()
		if h.recorder.Close(); time.Since(began) > closeLimit {
			t.Errorf("Close took %v", time.Since(began))
		}
		close(hung)
	})
}

func TestOnANearlyFullDiskHalfOfTheRecordIsKept(t *testing.T) {
	bubble(t, 64, func(t *testing.T, h *host) {
		h.limits = Limits{time.Hour, 256 << 10}
		h.start()
		h.run(1500)
		h.stop()
		var s shelf
		restart := func() {
			s.release()
			s = shelf{places: h.places("disk"), prefix: diskPrefix, limits: h.limits, claimed: func(*stack) {}}
			testkit.Must(t, s.claim())
		}
		restart()
		defer s.release()
		before := s.size()
		s.free = 0
		if testkit.Must(t, s.makeRoom(4096)); s.size() >= before {
			t.Error("it did not make room by itself")
		}
		for starts := range 3 {
			var err error
			for err == nil { // something else takes all that is freed
				s.free = 0
				err = s.makeRoom(4096)
			}
			if !errors.Is(err, errNoRoom) || s.size() < before/2 {
				t.Fatalf("after %d more starts, %d of %d bytes are left: %v", starts, s.size(), before, err)
			}
			restart()
		}
		reminders := func() []string { paths, _ := filepath.Glob(h.dir + "/disk/*" + reminderInfix + "*"); return paths }
		s.release()
		during := reminders()
		h.start()
		if h.run(1500); len(during) != 1 || len(reminders()) != 0 {
			t.Errorf("the reminders were %v, and with room again are %v", during, reminders())
		}
	})
}

func TestSecretNamesAreClosedToOthers(t *testing.T) {
	bubble(t, 1, func(t *testing.T, h *host) {
		expect := func(names os.FileMode) {
			t.Helper()
			h.recorder.Episode(new(episodeAt(time.Now())))
			h.run(200)
			for _, dir := range []string{"disk", "run"} {
				met := false
				for path := range h.files(dir) {
					want := os.FileMode(0o644)
					if strings.HasSuffix(path, ".names") {
						want, met = names, true
					}
					if info, err := os.Stat(path); err != nil || info.Mode() != want {
						t.Errorf("%s: %v, %v; want %v", path, info.Mode(), err, want)
					}
				}
				if !met {
					t.Errorf("%s has no names", dir)
				}
			}
		}
		h.start()
		expect(0o644)
		h.stop()
		h.secret = true
		h.start()
		expect(0o600)

		r := h.reader()
		r.Withhold = func() string { return "no" }
		if got := read(t, exported(t, r, Always, h.dir+"/export"), Always); len(got.Episodes) > 0 || got.Notes.Withheld != "no" || len(got.Seconds) == 0 {
			t.Errorf("an export without names has %d episodes, and says %+v", len(got.Episodes), got.Notes)
		}
	})
}

func TestAHungDiskDoesNotKeepTheRuntimeFolder(t *testing.T) {
	bubble(t, 1, func(t *testing.T, h *host) {
		hung := make(chan struct{})
		defer close(hung)
		h.log.onWrite = func(line []byte) {
			if bytes.Contains(line, []byte("store=disk")) {
				<-hung
			}
		}
		h.start()
		h.run(10)
		h.stop()
		dir, err := folder.Claim(h.places("run")[0], recentPrefix+"lock")
		testkit.Must(t, err)
		dir.Close()
	})
}

func TestOnlyAStepOfTheClockThatLastsExpiresTheRecord(t *testing.T) {
	bubble(t, 1, func(t *testing.T, h *host) {
		h.limits.Retention, h.tick.Interval = 16*time.Minute, time.Second
		h.start()
		h.run(30)
		kept := func() bool { got := h.onDisk(); return len(got.Seconds) > 0 }

		// In a bubble the wall clock cannot be set, so the other is held back.
		c := &h.recorder.disk.shelf.calendar
		var elapsed atomic.Int64
		elapsed.Store(int64(c.elapsed()))
		c.elapsed = func() time.Duration { return time.Duration(elapsed.Load()) }
		h.recorder.SetLimits(h.limits) // which orders that before the next round
		elapsed.Add(int64(30 * time.Second))
		if time.Sleep(17 * time.Minute); !kept() {
			t.Error("a step of half a minute's standing expired the record")
		}
		elapsed.Add(int64(time.Minute))
		if time.Sleep(10 * time.Second); kept() {
			t.Error("the step is never believed")
		}
	})
}

func TestOnlyALeapPastTheWholeRecordIsDoubtedAtBoot(t *testing.T) {
	const day = 24 * time.Hour
	for name, tt := range map[string]struct {
		away        time.Duration
		off         bool
		starts      int // short ones, before the one that stays
		first, then int // of the two days on record
	}{
		"stopped for a month":  {30 * day, false, 0, 0, 0},
		"off for ten days":     {10 * day, true, 0, 1, 1},
		"off for a month":      {30 * day, true, 0, 2, 0},
		"and restarted, twice": {30 * day, true, 2, 2, 0},
	} {
		bubble(t, 1, func(t *testing.T, h *host) {
			session := func() { h.start(); h.run(30); h.stop() }
			session()
			time.Sleep(7 * day)
			session()
			before := Period{Always.Since, time.Now()}
			days := func() (n int) {
				for _, e := range read(t, &Reader{Disk: h.places("disk")}, before).Events {
					if e.Kind == Started {
						n++
					}
				}
				return n
			}
			if time.Sleep(tt.away); tt.off {
				h.reboot()
			}
			for range tt.starts {
				session()
			}
			h.start()
			time.Sleep(14 * time.Minute)
			testkit.Equal(t, name+": days kept at first", days(), tt.first)
			time.Sleep(2 * time.Minute)
			testkit.Equal(t, name+": days kept once the clock is believed", days(), tt.then)
		})
	}
}

func TestAPeriodWithNoEndLeavesOutTheFuture(t *testing.T) {
	bubble(t, 1, func(t *testing.T, h *host) {
		const wrong = 365 * 24 * time.Hour
		began := time.Now()
		h.start()
		for _, h.skew = range []time.Duration{0, wrong, 0} {
			h.broken = true
			h.run(20)
		}
		future := func(w seen) bool { return w.End.After(time.Now()) }
		got := read(t, h.reader(), Period{began, Always.Until})
		got.expect(t, slices.DeleteFunc(slices.Clone(h.all), future))
		got = read(t, h.reader(), Period{began.Add(wrong), Always.Until})
		got.expect(t, slices.DeleteFunc(slices.Clone(h.all), func(w seen) bool { return !future(w) }))
	})
}
