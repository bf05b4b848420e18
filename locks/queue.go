package locks

import (
	"sync"
	"sync/atomic"

	"golang.org/x/sys/cpu"
)

const (
	// queueSlots is a power of two, so that tickets map to slots evenly across
	// wrap-around.
	queueSlots = 32
	// queueSpins is how often a waiter looks at its slot before it parks.
	queueSpins = 1000
)

// pad is two cache lines long, because x86 prefetches lines in pairs, and x/sys
// gives 32 bytes for some architectures whose later cores have 64.
type pad [2]cpu.CacheLinePad

// A Queue is Anderson's array queue lock: a mutual exclusion lock that is
// granted in order of arrival. Each of the first 32 waiters watches a cache line
// of its own, and parks after a short spin; any more, and any behind a parked
// waiter, park at once. Strict order has a price: when the next in line is
// parked, the lock stands idle until it runs, where a [sync.Mutex] would let
// another goroutine in.
//
// A Queue is not recursive, and is not tied to a goroutine: one may lock it and
// another unlock it. It takes a few kilobytes.
//
// The zero value is unlocked. A Queue must not be copied after first use. Each
// Unlock is synchronized before the return of the next Lock or successful
// TryLock.
type Queue struct {
	next atomic.Uint64 // the next ticket to give out
	_    pad

	ticket uint64 // the holder's
	held   bool
	_      pad

	slots [queueSlots]queueSlot
}

// A queueSlot serves every ticket that is equal to its index modulo queueSlots.
// It holds a whole ticket and not a flag, so waiters can share it.
type queueSlot struct {
	turn   atomic.Uint64 // the latest of its tickets to be granted the lock
	parked atomic.Int32

	mu          sync.Mutex
	first, last *queueWaiter
	_           pad
}

type queueWaiter struct {
	ticket uint64
	next   *queueWaiter
	woken  sync.Cond
}

var queueWaiters = sync.Pool{New: func() any { return new(queueWaiter) }}

func (q *Queue) slot(ticket uint64) *queueSlot {
	return &q.slots[ticket%queueSlots]
}

// Lock waits until all earlier callers have had the lock, and takes it.
func (q *Queue) Lock() {
	ticket := q.next.Add(1) - 1
	if q.slot(ticket).turn.Load() != ticket {
		q.await(ticket)
	}
	q.ticket, q.held = ticket, true
}

// TryLock takes the lock if nobody holds it or waits for it, and reports
// whether it did.
func (q *Queue) TryLock() bool {
	ticket := q.next.Load()
	if q.slot(ticket).turn.Load() != ticket || !q.next.CompareAndSwap(ticket, ticket+1) {
		return false
	}
	q.ticket, q.held = ticket, true
	return true
}

// Unlock passes the lock to the longest waiter, if there is one. It panics if
// the lock is not held.
func (q *Queue) Unlock() {
	if !q.held {
		panic("locks: Unlock of an unlocked Queue")
	}
	q.held = false
	ticket := q.ticket + 1
	s := q.slot(ticket)
	s.turn.Store(ticket)
	if s.parked.Load() != 0 {
		s.wake(ticket)
	}
}

func (q *Queue) await(ticket uint64) {
	// Spinning is futile behind a waiter that is not running, and harmful while
	// an earlier waiter watches the same slot.
	s := q.slot(ticket)
	if q.slot(ticket-1).parked.Load() == 0 && ticket-s.turn.Load() <= queueSlots {
		for range queueSpins {
			if s.turn.Load() == ticket {
				return
			}
		}
	}
	s.park(ticket)
}

func (s *queueSlot) park(ticket uint64) {
	s.mu.Lock()
	defer s.mu.Unlock()
	// Unlock stores turn and then loads parked. Doing the reverse here means
	// that at least one of the two sees the other.
	s.parked.Add(1)
	defer s.parked.Add(-1)
	if s.turn.Load() == ticket {
		return
	}
	w := queueWaiters.Get().(*queueWaiter)
	w.ticket, w.woken.L = ticket, &s.mu
	if s.last == nil {
		s.first = w
	} else {
		s.last.next = w
	}
	s.last = w
	w.woken.Wait()
	w.next, w.woken.L = nil, nil
	queueWaiters.Put(w)
}

// wake wakes the holder of ticket, if it has parked. Waiters park nearly in
// order, so the search is short.
func (s *queueSlot) wake(ticket uint64) {
	s.mu.Lock()
	defer s.mu.Unlock()
	var prev *queueWaiter
	for link := &s.first; *link != nil; prev, link = *link, &(*link).next {
		if w := *link; w.ticket == ticket {
			if *link = w.next; w.next == nil {
				s.last = prev
			}
			w.woken.Signal()
			return
		}
	}
}
