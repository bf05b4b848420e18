package proc

import (
	"bytes"

	"github.com/cpstatd/cpstatd/internal/host/kfile"
)

// Births is what [Table.Probe] found.
type Births struct {
	PIDs   []int // of processes that may be new; valid until the next Probe
	Unseen int   // ids that went to threads, or to processes that have come and gone
	// Complete is false if only [Table.List] can find all that is new.
	Complete bool
	Runnable int // threads on the whole host, the caller's among them; 0 if unknown
}

// A prober remembers where the last Probe ended.
type prober struct {
	loadavg *kfile.File
	last    int
	again   []int // the newest ids that had no process
	pids    []int
}

// Probe adds to Known the processes that have started since the last call, without
// listing procfs: ids are given out in rising order, and loadavg has the latest.
// It gives up when they wrap, or if more than limit have gone by.
func (t *Table[T]) Probe(limit int) (b Births) {
	pr := &t.prober
	if pr.loadavg == nil {
		pr.loadavg = kfile.NewPrompt(t.root + "/loadavg")
	}
	t.spend(heldCost)
	text, _ := pr.loadavg.Read() // "0.20 0.18 0.12 1/80 11206"
	text, after, _ := bytes.Cut(bytes.TrimSpace(text), []byte("/"))
	_, after = cutField(after)
	b.Runnable, _ = small(text[bytes.LastIndexByte(text, ' ')+1:])
	first := pr.last + 1
	pr.last, _ = small(after)

	// The latest id is that of the reader's namespace, whichever procfs is read.
	if !t.clocks || first == 1 || pr.last < first-1 || pr.last-first >= limit {
		pr.again = pr.again[:0]
		return b
	}
	pr.pids = pr.pids[:0]
	found := func(pid int) bool {
		t.spend(ClockCost)
		ok := isProcess(pid)
		if ok {
			t.add(pid)
			pr.pids = append(pr.pids, pid)
		}
		return ok
	}
	// An id is given out before its fork is done, so the last few get a second try.
	const retries = 32
	for _, pid := range pr.again {
		found(pid)
	}
	pr.again = pr.again[:0]
	for pid := first; pid <= pr.last; pid++ {
		if !found(pid) {
			if b.Unseen++; pr.last-pid < retries {
				pr.again = append(pr.again, pid)
			}
		}
	}
	b.PIDs, b.Complete = pr.pids, true
	return b
}
