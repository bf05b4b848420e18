package percpu

import (
	"context"
	"sync"
	"sync/atomic"
)

// Refs tracks passive references to any number of resources, after NetBSD's
// psref. A reader finds a resource inside a [Serializer]'s section, acquires a
// reference, exits the section, and may then block for as long as it likes. A
// writer unpublishes the resource, calls [Serializer.Wait], then calls
// [Refs.Destroy].
//
// A reference is recorded in the acquirer's shard and not in the resource, so
// memory grows with resources + CPUs + references, not with their product. In
// return, Destroy searches all the references held.
//
// The zero value is ready for use. Refs must not be copied after first use. The
// Release of a reference is synchronized before the successful return of
// Destroy for its target.
type Refs struct {
	shards Slots[refShard]
}

// A Target stands for a resource, and is usually a field of it. It is one word,
// and is used with one [Refs] only.
//
// The zero value is ready for use. A Target must not be copied after first use.
// To recycle a resource, assign it a zero Target once both [Serializer.Wait]
// and every [Refs.Destroy] for it have succeeded.
type Target struct {
	// released is set by Destroy, and then signalled by each Release.
	released atomic.Pointer[chan struct{}]
}

// A Ref is a reference to a [Target].
type Ref struct {
	record *refRecord
	use    uint64
}

// maxSpare bounds the records that a shard keeps for reuse, so that a burst of
// references leaves no lasting cost.
const maxSpare = 64

type refShard struct {
	mu     sync.Mutex
	held   *refRecord // doubly linked
	spare  *refRecord // linked by next
	spares int
}

type refRecord struct {
	shard      *refShard // never changes; its mutex guards the rest
	prev, next *refRecord
	target     *Target
	use        uint64 // counts releases, to expose a stale Ref
}

// Acquire returns a reference to t. It returns false if [Refs.Destroy] has been
// called for t, which cannot happen in the order that [Refs] describes.
func (r *Refs) Acquire(t *Target) (Ref, bool) {
	s := r.shards.local()
	s.mu.Lock()
	// Destroy marks t before it searches this shard, so either the mark is
	// seen here or the record is seen there.
	if t.released.Load() != nil {
		s.mu.Unlock()
		return Ref{}, false
	}
	record := s.link(t)
	ref := Ref{record, record.use}
	s.mu.Unlock()
	return ref, true
}

// Release gives up the reference. It may be called on any goroutine, and panics
// if the reference is not held.
func (r Ref) Release() {
	const misuse = "percpu: Release of a reference that is not held"
	if r.record == nil {
		panic(misuse)
	}
	s := r.record.shard
	s.mu.Lock()
	if r.record.use != r.use {
		s.mu.Unlock()
		panic(misuse)
	}
	released := r.record.target.released.Load()
	s.unlink(r.record)
	s.mu.Unlock()
	if released != nil {
		signal(*released)
	}
}

// Destroy refuses new references to t, and returns nil once the rest have been
// released. If ctx ends first, Destroy returns its error. It may be called
// again, and by several goroutines at once.
func (r *Refs) Destroy(ctx context.Context, t *Target) error {
	t.released.CompareAndSwap(nil, new(make(chan struct{}, 1)))
	released := *t.released.Load()
	for r.held(t) {
		select {
		case <-released:
		case <-ctx.Done():
			return ctx.Err()
		}
	}
	signal(released) // for any other caller
	return nil
}

func (r *Refs) held(t *Target) bool {
	for _, s := range r.shards.All() {
		if s.holds(t) {
			return true
		}
	}
	return false
}

func signal(c chan<- struct{}) {
	select {
	case c <- struct{}{}:
	default:
	}
}

func (s *refShard) link(t *Target) *refRecord {
	record := s.spare
	if record != nil {
		s.spare = record.next
		s.spares--
	} else {
		record = &new(padded[refRecord]).value
		record.shard = s
	}
	record.target, record.next = t, s.held
	if s.held != nil {
		s.held.prev = record
	}
	s.held = record
	return record
}

func (s *refShard) unlink(record *refRecord) {
	if record.prev != nil {
		record.prev.next = record.next
	} else {
		s.held = record.next
	}
	if record.next != nil {
		record.next.prev = record.prev
	}
	record.use++
	record.prev, record.next, record.target = nil, nil, nil
	if s.spares < maxSpare {
		record.next, s.spare = s.spare, record
		s.spares++
	}
}

func (s *refShard) holds(t *Target) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	for record := s.held; record != nil; record = record.next {
		if record.target == t {
			return true
		}
	}
	return false
}
