//go:build linux && (amd64 || arm64)

package probe

import (
	"encoding/binary"
	"errors"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/cpstatd/cpstatd/internal/testkit"
	"github.com/cpstatd/cpstatd/internal/trace/report"
)

const ms = uint64(time.Millisecond)

func newRing(position uint32) *ring {
	return &ring{state: &schedState{Head: position, First: position}, stints: make([]schedStint, 8), next: position}
}

// open starts a window with one process on the CPU, as the program does.
func (r *ring) open(at uint64, pid uint32) *schedStint {
	st := r.state
	*st = schedState{First: st.Head, Current: st.Head, Head: st.Head + 1, Tid: pid, Window: at, Opened: at, Since: at}
	s := &r.stints[st.Current%uint32(len(r.stints))]
	*s = schedStint{Window: at, Pid: pid, Tid: pid, Marks: uint32(schedMarkRESTED)}
	return s
}

func total(b *Batch) (busy, ran time.Duration) {
	for _, s := range b.Stints {
		busy, ran = busy+s.Busy, ran+s.Time
	}
	return busy, ran
}

func TestASliceThatStaysOpenIsToldOnce(t *testing.T) {
	var d reader
	r := newRing(1<<32 - 1) // and positions wrap
	s := r.open(1000*ms, 7)
	for now := 1100 * time.Millisecond; now <= 1300*time.Millisecond; now += 100 * time.Millisecond {
		b := d.read(0, r, now)
		last := b.Stints[len(b.Stints)-1]
		if busy, _ := total(b); busy != 100*time.Millisecond || !last.Assumed || last.End != now || b.Resting {
			t.Fatalf("at %v: %+v", now, b)
		}
	}

	s.Last, s.Busy, s.Ran = 400*ms, 400*ms, 200*ms // half of it was stolen
	r.state.Tid, r.state.Since = 0, 1400*ms
	b := d.read(0, r, 1500*time.Millisecond)
	if busy, ran := total(b); busy != 100*time.Millisecond || ran != 50*time.Millisecond || b.Stints[0].Start != 1300*time.Millisecond || b.Stints[0].Rested || !b.Resting {
		t.Errorf("at its end: %+v", b)
	}
	r.open(1600*ms, 8)
	if b := d.read(0, r, 1600*time.Millisecond); len(b.Stints) != 1 || b.Stints[0].PID != 8 || !b.Stints[0].Rested {
		t.Errorf("after it: %+v", b)
	}
}

// It is renamed just after a reading, when the run queue's clock is 4 ms old.
func TestARenameCountsNoTimeTwice(t *testing.T) {
	for _, stays := range []bool{false, true} {
		var d reader
		r := newRing(0)
		s := r.open(0, 7)
		first, _ := total(d.read(0, r, 100*time.Millisecond))
		s.Last, s.Busy, s.Ran = 96*ms, 96*ms, 96*ms
		if s = r.open(96*ms, 7); !stays {
			s.Last, s.Busy, s.Ran = 104*ms, 104*ms, 104*ms
			r.state.Tid, r.state.Since = 0, 200*ms
		}
		busy, ran := total(d.read(0, r, 200*time.Millisecond))
		testkit.Equal(t, "its time on the CPU", first+busy, 200*time.Millisecond)
		testkit.Equal(t, "the time that it ran", first+ran, 200*time.Millisecond)
	}
}

func TestAProcessThatLeftUnseenIsNotAssumedToRun(t *testing.T) {
	var d reader
	r := newRing(0)
	r.open(0, 7).Marks |= uint32(schedMarkVANISHED)
	r.open(10*ms, 7)
	r.state.Missed = 1
	b := d.read(0, r, time.Second)
	if busy, _ := total(b); busy != 0 || b.Missed != 1 {
		t.Errorf("got %+v", b)
	}
	r.open(70_000*ms, 7)
	busy, _ := total(d.read(0, r, 71*time.Second))
	testkit.Equal(t, "its time, a minute later", busy, time.Second)
}

func TestAnOfflineCPUIsNotBusy(t *testing.T) {
	for uid, want := range map[uint32]time.Duration{0: 0, 1000: time.Second} { // anyone can take that name
		var d reader
		r := newRing(0)
		s, name := r.open(0, 7), []byte("migration/12\x00\x00\x00\x00")
		s.Uid, s.Name = uid, [2]uint64{binary.LittleEndian.Uint64(name), binary.LittleEndian.Uint64(name[8:])}
		busy, _ := total(d.read(12, r, time.Second))
		testkit.Equal(t, "its time", busy, want)
	}
}

func TestOverwrittenStintsAreCounted(t *testing.T) {
	var d reader
	r := newRing(1<<32 - 5)
	for pid := range uint32(20) {
		r.open(uint64(pid)*ms, pid+1)
	}
	b := d.read(0, r, 0)
	if b.Lost != 12 || len(b.Stints) != 8 || b.Stints[0].PID != 13 {
		t.Errorf("got %+v", b)
	}
	testkit.Equal(t, "the next loss", d.read(0, r, 0).Lost, 0)
}

// The writer keeps two fields of a stint equal, but only between its switches.
func TestAWindowIsNeverReadInMidSwitch(t *testing.T) {
	r := newRing(0)
	s := r.open(0, 7)
	r.state.Tid = 0
	var stop atomic.Bool
	var writer sync.WaitGroup
	defer writer.Wait()
	defer stop.Store(true)
	writer.Go(func() {
		for n := 0; !stop.Load(); n++ {
			atomic.AddUint32(&r.state.Seq, 1)
			atomic.AddUint64(&s.Busy, 1)
			if n%64 == 0 {
				time.Sleep(time.Microsecond) // so that one CPU is enough
			}
			atomic.AddUint64(&s.Waited, 1)
			atomic.AddUint32(&r.state.Seq, 1)
			if n%64 == 32 {
				time.Sleep(time.Microsecond)
			}
		}
	})
	var d reader
	for seen := 0; seen < 100; {
		for _, s := range d.read(0, r, 0).Stints {
			if seen++; s.Busy != s.Waited {
				t.Fatalf("read %d and %d", s.Busy, s.Waited)
			}
		}
	}
}

func TestPaths(t *testing.T) {
	for raw, want := range map[string]string{"b.service\x00a.slice\x00\x00stale\x00": "/a.slice/b.service", "\x00stale\x00": "", "unended": "/unended"} {
		testkit.Equal(t, "the path", joinPath([]byte(raw)), want)
	}
}

func TestBothSidesAgreeOnALongWait(t *testing.T) {
	testkit.Equal(t, "a long wait", time.Duration(schedLimitLONG_WAIT), report.Shortest)
}

func TestRingSizes(t *testing.T) {
	for cpus, want := range map[int]int{1: 4096, 16: 4096, 24: 2048, 64: 1024, 8192: 1024} {
		testkit.Equal(t, "the ring", ringSize(cpus), want)
	}
}

func TestWhatIsLackingIsNamed(t *testing.T) {
	without := func(missing string) error {
		return checkKernel(func(structure, _ string) bool { return structure != missing })
	}
	for want, err := range map[string]error{
		"lacks CAP_BPF and CAP_PERFMON:": checkCapabilities(0),
		"lacks CAP_PERFMON:":             checkCapabilities(1 << unix.CAP_BPF),
		"lacks CAP_BPF:":                 checkCapabilities(1 << unix.CAP_PERFMON),
		"Linux 5.8":                      without("bpf_ringbuf"),
		"CONFIG_SCHED_INFO":              without("sched_info"),
		"CONFIG_FAIR_GROUP_SCHED":        without("sched_entity"),
		"seccomp":                        explain(unix.EPERM),
		"CONFIG_BPF_SYSCALL":             explain(unix.ENOSYS),
	} {
		if err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
	testkit.Must(t, errors.Join(checkCapabilities(1<<unix.CAP_SYS_ADMIN), checkCapabilities(1<<unix.CAP_BPF|1<<unix.CAP_PERFMON), without("")))
}
