package percpu

import (
	"fmt"
	"iter"
	"sync"
	"sync/atomic"
)

// MaxID is the highest id that [Slots] accepts.
const MaxID = 1<<20 - 1

// Slots holds one T for each CPU id in use, each on cache lines of its own. Ids
// may be sparse: an unused one below the highest costs only a pointer or two.
// A slot never moves and is never removed.
//
// Its methods are safe for concurrent use; guarding the contents of a slot is
// up to the caller. The zero value is empty and ready for use. Slots must not
// be copied after first use.
type Slots[T any] struct {
	table atomic.Pointer[[]atomic.Pointer[T]] // indexed by id
	mu    sync.Mutex                          // held to add a slot
}

// padded keeps other data off the value's cache lines, wherever it is allocated.
type padded[T any] struct {
	_     [cacheLine]byte
	value T
	_     [cacheLine]byte
}

// Get returns the slot for id, which on first use holds T's zero value. Only
// that first use locks or allocates. Get panics unless 0 ≤ id ≤ [MaxID].
func (s *Slots[T]) Get(id int) *T {
	if slot := s.Lookup(id); slot != nil {
		return slot
	}
	return s.add(id)
}

// Lookup returns the slot for id, or nil if [Slots.Get] has not made it.
func (s *Slots[T]) Lookup(id int) *T {
	if table := s.table.Load(); table != nil && uint(id) < uint(len(*table)) {
		return (*table)[id].Load()
	}
	return nil
}

// All yields ids and their slots in rising order of id. It yields every slot
// made before the loop began, and may yield those made during it.
func (s *Slots[T]) All() iter.Seq2[int, *T] {
	return func(yield func(int, *T) bool) {
		table := s.current()
		for id := range table {
			if slot := table[id].Load(); slot != nil && !yield(id, slot) {
				return
			}
		}
	}
}

func (s *Slots[T]) current() []atomic.Pointer[T] {
	if table := s.table.Load(); table != nil {
		return *table
	}
	return nil
}

func (s *Slots[T]) add(id int) *T {
	if id < 0 || id > MaxID {
		panic(fmt.Sprintf("percpu: CPU id %d is outside 0 to %d", id, MaxID))
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	if slot := s.Lookup(id); slot != nil {
		return slot
	}
	table := s.current()
	if id >= len(table) {
		grown := make([]atomic.Pointer[T], max(id+1, 2*len(table)))
		for i := range table {
			grown[i].Store(table[i].Load())
		}
		s.table.Store(&grown)
		table = grown
	}
	slot := &new(padded[T]).value
	table[id].Store(slot)
	return slot
}
