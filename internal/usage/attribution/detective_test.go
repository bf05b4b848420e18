package attribution

import (
	"fmt"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/cpstatd/cpstatd/cpstat"
	"github.com/cpstatd/cpstatd/internal/history"
	"github.com/cpstatd/cpstatd/internal/testkit"
)

func TestAProcessThatComesAndGoesWithinABurst(t *testing.T) {
	h := newHost(t, 2)
	cron, nginx := h.spawn(10, 1, "cron", ""), h.spawn(20, 1, "nginx", "/system.slice/nginx.service")
	h.windows(200)
	gzip := h.spawn(30, 10, "gzip", "/system.slice/logrotate.service")
	h.windows(1, func() { h.run(gzip, 1, 40) })
	h.windows(5, func() { h.run(gzip, 1, 100) })
	h.run(gzip, 1, 90)
	h.reap(gzip, cron)
	h.windows(1)
	nginx.waited, nginx.ran, nginx.cpu = 310, 1, 1 // counted once it has run
	h.put(nginx)
	h.want("600ms [1] gzip@logrotate.service(exited)=590; waited nginx@nginx.service=310")
	if e := h.episodes[0]; !e.Start.Equal(tickOf(200, nil).Time) || e.Cause != history.Processes || e.Ran[0].PID != 30 || e.Ran[0].User == "" {
		t.Errorf("got %+v", e)
	}
	own, _ := h.censused("gzip")
	_, twice := h.censused("cron")
	testkit.Equal(t, "gzip's time, and that of cron's children", [2]time.Duration{own, twice}, [2]time.Duration{630 * ms, 0})
}

func TestASleeperWakesInMidWindow(t *testing.T) {
	h := newHost(t, 2)
	db, earlier := h.spawn(10, 1, "db", ""), h.spawn(20, 1, "earlier", "")
	h.windows(200)
	h.run(earlier, 0, 50) // too little to be looked for
	h.sleep(earlier)
	h.windows(3)
	h.windows(1, func() { h.run(db, 0, 60) })
	h.windows(2, func() { h.run(db, 0, 100) })
	h.want("200ms [0] db=200")
}

// It is runnable on the burst's CPU, with time that no look has counted yet.
func TestALightProcessIsNotTakenForASleeperThatWoke(t *testing.T) {
	h := newHost(t, 1)
	hog, light := h.spawn(10, 1, "hog", ""), h.spawn(20, 1, "light", "")
	h.windows(1)
	for range 16 {
		h.run(light, 0, 10)
		h.windows(12)
	}
	h.windows(2, func() { h.run(hog, 0, 100) })
	h.want("200ms [0] hog=200")
}

func TestOneThreadOfMany(t *testing.T) {
	h := newHost(t, 4)
	java, other := h.spawn(100, 1, "java", ""), h.spawn(200, 1, "other", "")
	gc, io := h.thread(java, "GC"), h.thread(java, "io")
	h.windows(200)
	h.windows(4, func() {
		h.run(gc, 2, 100)
		h.run(io, 0, 40) // on a CPU that is not saturated
		h.run(other, 1, 70)
	})
	h.want("400ms [2] java/GC=400")
}

func TestEachNameHasItsOwnTime(t *testing.T) {
	h := newHost(t, 1)
	h.windows(2)
	p := h.spawn(10, 1, "sh", "")
	h.windows(1, func() { h.run(p, 0, 100) })
	p.name = "\x1b[2J) R (\n"
	h.windows(3, func() { h.run(p, 0, 100) })
	h.want("400ms [0] \x1b[2J) R (\n=300 sh=100")
}

func TestAReusedIDIsAnotherProcess(t *testing.T) {
	h := newHost(t, 1)
	old := h.spawn(10, 1, "old", "")
	old.ran = 50
	h.put(old)
	h.windows(20)
	p := h.spawn(10, 1, "new", "")
	h.windows(3, func() { h.run(p, 0, 100) })
	h.want("300ms [0] new=300")
}

func TestTwoBurstsAtOnce(t *testing.T) {
	h := newHost(t, 4)
	a, b := h.spawn(10, 1, "a", ""), h.spawn(20, 1, "b", "")
	w1, w2 := h.spawn(30, 1, "worker", ""), h.spawn(31, 1, "worker", "")
	h.windows(2)
	h.windows(3, func() {
		for cpu, p := range []*task{a, w1, b, w2} {
			h.run(p, cpu, 100)
		}
	})
	h.want("300ms [0] a=300", "300ms [1 3] worker=300 worker=300", "300ms [2] b=300")
}

func TestABurstThatHops(t *testing.T) {
	h := newHost(t, 2)
	p := h.spawn(10, 1, "p", "")
	h.windows(2)
	h.windows(2, func() { h.run(p, 0, 100) })
	h.windows(1, func() { h.run(p, 0, 50); h.run(p, 1, 50) })
	h.windows(2, func() { h.run(p, 1, 100) })
	h.windows(1, func() { h.run(p, 1, 90); p.cpu = 0; h.put(p) }) // it moves as it is read
	h.want("600ms [0 1] p=490")
}

func TestABystanderThatEndsOnTheSaturatedCPU(t *testing.T) {
	h := newHost(t, 2)
	p := h.spawn(10, 1, "bystander", "")
	h.windows(2)
	h.windows(2, func() { h.run(p, 1, 70); h.unseen("", 0, 100) })
	h.windows(1, func() { h.run(p, 1, 70); h.run(p, 0, 10); h.unseen("", 0, 90) })
	h.want("300ms [0] bystander=10 unexplained=290")
	testkit.Equal(t, "the cause", h.episodes[0].Cause, history.Unknown)
}

func TestAChangeOfCulpritSplits(t *testing.T) {
	h := newHost(t, 1)
	a, b := h.spawn(10, 1, "a", ""), h.spawn(20, 1, "b", "")
	h.windows(2)
	h.windows(120, func() { h.run(a, 0, 100) })
	h.windows(10, func() { h.run(a, 0, 40); h.run(b, 0, 60) }) // sharing is no change
	h.windows(5, func() { h.run(b, 0, 100) })
	h.want("10s [0] a=10000", "3s [0] a=2400 b=600", "500ms [0] b=500")
	if e := h.episodes; e[0].Continues || !e[1].Continues || e[2].Continues || !e[1].Start.Equal(e[0].Start.Add(e[0].Length)) {
		t.Errorf("only the second piece continues the first: %+v", e)
	}
}

func TestABurstWithinALongEpisodeIsToldSoon(t *testing.T) {
	for name, tt := range map[string]struct {
		cpu, each int
		want      []string
	}{
		"other": {0, 50, []string{"3s [0] hog=2700 other=300", "2s [0] hog=2000"}},
		"hog":   {1, 100, []string{"3s [0 1] hog=3000 hog=600", "2s [0] hog=2000"}},
	} {
		h := newHost(t, 2)
		hog, brief := h.spawn(10, 1, "hog", ""), h.spawn(20, 1, name, "")
		h.windows(2)
		h.windows(20, func() { h.run(hog, 0, 100) })
		h.windows(6, func() { h.run(brief, tt.cpu, tt.each); h.run(hog, 0, 100-int(10*h.spent[0].Busy())) })
		h.sleep(brief)
		h.windows(24, func() { h.run(hog, 0, 100) })
		if h.want(tt.want...); !h.episodes[len(h.episodes)-1].Continues {
			t.Error("the rest does not continue the first piece")
		}
	}
}

func TestAnEarlyPieceHasThoseWhoWaitedInIt(t *testing.T) {
	for phase := range 10 { // against the reading of waits that is made each second
		h := newHost(t, 1)
		hog, job, web := h.spawn(10, 1, "hog", ""), h.spawn(20, 1, "job", ""), h.spawn(30, 1, "web", "")
		h.windows(60, func() { h.run(web, 0, 1) })
		h.windows(20+phase, func() { h.run(web, 0, 1); h.run(hog, 0, 99) })
		h.windows(3, func() { web.waited += 60; h.run(web, 0, 1); h.run(job, 0, 50); h.run(hog, 0, 49) })
		h.sleep(job)
		h.windows(20, func() { h.run(web, 0, 1); h.run(hog, 0, 99) })
		if len(h.episodes) != 1 {
			t.Fatalf("at phase %d there are %d pieces", phase, len(h.episodes))
		}
		testkit.Equal(t, fmt.Sprint("who waited, at phase ", phase), describe(h.episodes[0].Waited), " web=180")
	}
}

func TestEarlyPiecesAreBounded(t *testing.T) {
	const cpus, seconds = 6, 12
	h := newHost(t, cpus)
	var hogs, jobs []*task
	for cpu := range cpus {
		hogs, jobs = append(hogs, h.spawn(10+cpu, 1, fmt.Sprint("hog", cpu), "")), append(jobs, h.spawn(20+cpu, 1, "job", ""))
	}
	h.windows(1)
	h.windows(10*seconds, func() {
		for cpu := range cpus {
			if h.ticks%10 < 3 {
				h.run(jobs[cpu], cpu, 50)
			}
			h.run(hogs[cpu], cpu, 100-int(10*h.spent[cpu].Busy()))
		}
	})
	if n, most := len(h.episodes), maxOpenings/2+2*seconds; n < seconds || n > most {
		t.Errorf("%d pieces, of at most %d", n, most)
	}
}

func TestStealAndInterrupts(t *testing.T) {
	for mode, want := range map[cpstat.Mode]struct {
		text  string
		cause history.Cause
	}{cpstat.Steal: {"steal", history.Steal}, cpstat.SoftIRQ: {"interrupts", history.Interrupts}} {
		h := newHost(t, 2)
		p := h.spawn(10, 1, "p", "")
		h.windows(2)
		h.windows(3, func() {
			p.ran += 70 // its clock runs on meanwhile
			h.run(p, 0, 30)
			h.spent[0][mode] = 7
			h.unseen("", 1, 100)
		})
		h.want("300ms [0] p=90 "+want.text+"=210", "300ms [1] unexplained=300")
		testkit.Equal(t, "the cause", h.episodes[0].Cause, want.cause)
	}
}

func TestAClockThatLagsLosesNothing(t *testing.T) {
	h := newHost(t, 1)
	p := h.spawn(10, 1, "p", "")
	h.windows(2)
	for _, lagging := range []int{-10, 10, -10, 10} {
		p.ran += lagging
		h.windows(1, func() { h.run(p, 0, 100) })
	}
	h.want("400ms [0] p=400")
}

func TestTheClockOfATicklessCPU(t *testing.T) {
	h := newHost(t, 1)
	p := h.spawn(10, 1, "poller", "")
	h.windows(2)
	for range 3 {
		h.windows(9, func() { h.unseen("", 0, 100) })
		p.ran += 900
		h.windows(1, func() { h.run(p, 0, 100) })
	}
	h.windows(1, func() { h.run(p, 0, 100) })
	h.want("3.1s [0] poller=3100")
}

func TestAStormIsItsParents(t *testing.T) {
	h := newHost(t, 2)
	shell := h.spawn(10, 1, "shell", "")
	h.windows(2)
	loop := h.spawn(11, 10, "loop", "")
	storm := func() { loop.reaped += 90; h.unseen("", 1, 90); h.run(loop, 1, 10) }
	h.windows(3, storm)
	h.windows(1, storm, func() { h.reap(loop, shell) })
	h.want("400ms [1] loop+(exited)=370 loop(exited)=30")
	_, twice := h.censused("shell")
	testkit.Equal(t, "the time of the shell's children", twice, 0)
}

// Reaping adds a whole life at once, here while a burst is in want of an owner.
func TestAnOldChildIsNotCountedWhenReaped(t *testing.T) {
	for _, reaper := range []string{"parent", "init"} {
		h := newHost(t, 1)
		first, parent, child := h.spawn(1, 0, "init", ""), h.spawn(10, 1, "parent", ""), h.spawn(11, 10, "child", "")
		child.ran = 60_000
		h.put(child)
		h.windows(200)
		if reaper == "init" {
			h.reap(parent, first)
			h.windows(200)
			parent = first
		}
		h.windows(2, func() { h.run(parent, 0, 10); h.unseen("", 0, 90) })
		h.reap(child, parent)
		h.windows(2, func() { h.run(parent, 0, 10); h.unseen("", 0, 90) })
		h.want("400ms [0] " + reaper + "=40 unexplained=360")
		_, twice := h.censused(reaper)
		testkit.Equal(t, "the time of its children", twice, 0)
	}
}

func TestChildrenThatNobodyWaitsForAreTheirCgroups(t *testing.T) {
	h := newHost(t, 2)
	const unit = "/system.slice/inetd.service"
	p := h.spawn(10, 1, "inetd", unit)
	h.windows(2)
	h.windows(5, func() { h.run(p, 0, 10); h.unseen(unit, 0, 90) })
	h.want("500ms [0] @inetd.service+=360 inetd@inetd.service=50 unexplained=90")
}

// As under Podman's units, whose own cgroup has the monitor and holds the container's.
func TestAUnitIsNotChargedForTheContainerInIt(t *testing.T) {
	h := newHost(t, 3)
	const unit = "/system.slice/web.service"
	box := unit + "/libpod-payload-" + strings.Repeat("c0", 32)
	monitor, web := h.spawn(10, 1, "conmon", unit), h.spawn(20, 1, "web", box)
	h.windows(2)
	h.windows(5, func() {
		h.usage[unit] += 100
		h.run(web, 0, 50)
		h.unseen(box, 0, 50)
		h.run(monitor, 1, 10)
		h.unseen("", 2, 100)
	})
	h.windows(60)
	var sum time.Duration
	for _, c := range h.censuses {
		for _, s := range c.Units {
			sum += s.Time
		}
	}
	testkit.Equal(t, "the unit's time, but for the first window's unseen part", sum, 500*ms)
}

func TestHiddenProcessesAreTheirContainers(t *testing.T) {
	h := newHost(t, 1)
	box := "/kubepods/pod0123456789abcdef/" + strings.Repeat("c0", 32)
	testkit.Must(t, os.RemoveAll(h.root+"/proc/1"))
	h.spawn(10, 1, "cpstatd", "")
	h.unseen(box, 0, 0)
	h.windows(60)
	h.windows(5, func() { h.unseen(box, 0, 100) })
	h.want("500ms [0] +=400 unexplained=100")
	if ran := h.episodes[0].Ran; len(ran) > 0 {
		testkit.Equal(t, "the container", ran[0].Container, "c0c0c0c0c0c0")
	}
}

func TestHiddenProcessesAreTheirUnits(t *testing.T) {
	h := newHost(t, 2)
	const unit = "/system.slice/secret.service"
	testkit.Must(t, os.RemoveAll(h.root+"/proc/1"))
	h.spawn(10, 1, "cpstatd", "")
	h.unseen(unit, 0, 0)
	h.windows(60)
	h.windows(5, func() { h.unseen(unit, 0, 100) })
	h.want("500ms [0] @secret.service+=400 unexplained=100")
	h.windows(50)
	if c := h.censuses[1]; !strings.Contains(c.Missing, "hidepid") || describe(c.Units) != " @secret.service=500" {
		t.Errorf("got %+v", c)
	}
}

func TestALateScannerSharesTimeAmongWindows(t *testing.T) {
	h := newHost(t, 2)
	a, b := h.spawn(10, 1, "a", ""), h.spawn(20, 1, "b", "")
	h.windows(2)
	h.late = true
	h.windows(3, func() { h.run(a, 0, 100) })
	h.windows(2, func() { h.run(b, 1, 100) })
	h.windows(1, func() { h.run(b, 1, 50) })
	h.late = false
	h.want("300ms [0] a=300", "200ms [1] b=200")
}

func TestAWaitOutsideTheBurstIsLeftOut(t *testing.T) {
	h := newHost(t, 2)
	hog, web, far := h.spawn(10, 1, "hog", ""), h.spawn(20, 1, "web", ""), h.spawn(30, 1, "far", "")
	h.windows(40, func() { web.waited += 10; h.run(web, 0, 10) })
	h.windows(6, func() {
		web.waited, far.waited = web.waited+50, far.waited+50
		h.run(web, 0, 10)
		h.run(hog, 0, 90)
		h.run(far, 1, 10)
	})
	h.want("600ms [0] hog=540 web=60; waited web=250") // from the first reading in the burst
}

func TestABusyHostHasABoundedRecord(t *testing.T) {
	const cpus, seconds = 24, 8
	h := newHost(t, cpus)
	var jobs []*task
	for i := range cpus {
		jobs = append(jobs, h.spawn(10+i, 1, fmt.Sprint("job", i), ""))
	}
	h.windows(1)
	h.windows(10*seconds, func() {
		for cpu := range cpus {
			if (h.ticks+cpu)%5 != 0 { // each has 2 bursts a second
				h.run(jobs[cpu], cpu, 100)
			}
		}
	})
	h.windows(10)
	var sum, unexplained time.Duration
	for _, e := range h.episodes {
		sum, unexplained = sum+whole(&e), unexplained+e.Unexplained
		if len(e.Ran) > history.MaxShares || e.Length > history.MaxPiece {
			t.Errorf("an episode of %v has %d shares", e.Length, len(e.Ran))
		}
	}
	if most := maxOpenings + 2*seconds + 2; len(h.episodes) > most || sum != cpus*seconds*800*ms || unexplained > sum/20 {
		t.Errorf("%d episodes, of at most %d, have %v, and %v of it is unexplained", len(h.episodes), most, sum, unexplained)
	}
}

func TestASpentBudgetIsCountedAndPasses(t *testing.T) {
	h := newHost(t, 1)
	p := h.spawn(10, 1, "p", "")
	h.windows(2)
	h.detective.budget.left = -time.Second / 10
	h.windows(3, func() { h.run(p, 0, 100) })
	h.sleep(p)
	h.windows(200)
	h.windows(3, func() { h.run(p, 0, 100) })
	h.want("300ms [0] unexplained=300", "300ms [0] p=300")
	if first, last := h.censuses[0], h.censuses[len(h.censuses)-1]; h.tracker.skipped.Load() == 0 || first.Missing == last.Missing {
		t.Errorf("%d were skipped, and the first census says %q", h.tracker.skipped.Load(), first.Missing)
	}
}

func TestCensusesTileTime(t *testing.T) {
	h := newHost(t, 2)
	var busy []*task
	for i := range 20 {
		busy = append(busy, h.spawn(10+i, 1, fmt.Sprint("p", i), "/system.slice/app.service"))
	}
	h.windows(1)
	h.windows(200, func() { h.run(busy[h.ticks%20], 0, 20) })
	var sum time.Duration
	end := tickOf(0, nil).Time
	for _, c := range h.censuses {
		listed := c.Others
		for _, s := range c.Processes {
			listed += s.Time
		}
		if !c.Start.Equal(end) || c.Length > censusEvery || len(c.Processes) != 12 || len(c.Units) != 1 || c.Units[0].Time != listed {
			t.Errorf("after %v comes %+v", end, c)
		}
		end, sum = c.Start.Add(c.Length), sum+listed
	}
	if want := end.Sub(tickOf(0, nil).Time) / 5; sum != want || sum < 3*time.Second {
		t.Errorf("the censuses have %v, want %v", sum, want)
	}
}

func TestRanUnderALimit(t *testing.T) {
	h := newHost(t, 2)
	in, out := h.spawn(10, 1, "in", "/a.slice/b.service"), h.spawn(20, 1, "out", "/a.slice2")
	h.windows(1)
	h.windows(30, func() { h.run(in, 0, 30); h.run(out, 1, 30) })
	from, to := tickOf(15, nil).Time, tickOf(25, nil).Time
	testkit.Equal(t, "who ran", describe(h.tracker.Ran("/a.slice", from, to)), " in@b.service=300")
	h.windows(210)
	testkit.Equal(t, "what is kept", len(h.tracker.recall), 0)
}

func TestRouseFindsASleeperThatRanLittle(t *testing.T) {
	h := newHost(t, 2)
	service := h.spawn(10, 1, "service", "/a.service")
	h.windows(20)
	h.windows(6, func() { h.run(service, 0, 10) })
	h.sleep(service)
	ran := func() string {
		h.windows(5)
		return describe(h.tracker.Ran("/a.service", tickOf(19, nil).Time, h.last.to))
	}
	testkit.Equal(t, "who ran, before the census", ran(), "")
	h.tracker.Rouse()
	testkit.Equal(t, "who ran", ran(), " service@a.service=60")
}
