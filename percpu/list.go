package percpu

import (
	"iter"
	"sync"
	"sync/atomic"
)

// A List is a linked list that readers walk without locking while writers
// insert and remove, after NetBSD's pslist. Writers take turns by themselves.
//
// Walking is always safe. If a removed value is to be destroyed, readers walk
// inside a [Serializer]'s section, and the writer calls [Serializer.Wait] after
// [List.Remove].
//
// The zero value is an empty list. A List must not be copied after first use.
// The insertion of a value is synchronized before any walk yields it.
type List[T any] struct {
	first atomic.Pointer[Element[T]]
	mu    sync.Mutex
	last  *Element[T]
}

// An Element is a value's place in a [List].
type Element[T any] struct {
	value T
	next  atomic.Pointer[Element[T]] // outlives removal, for a reader that stands here
	prev  *Element[T]
	list  atomic.Pointer[List[T]] // nil once removed
}

// Value returns the value that the element was inserted with.
func (e *Element[T]) Value() T { return e.value }

// All yields the values from front to back. It yields, exactly once, each value
// that is in the list for the whole loop. It may yield those inserted or removed
// during the loop, whose body may itself change the list.
func (l *List[T]) All() iter.Seq[T] {
	return func(yield func(T) bool) {
		for e := l.first.Load(); e != nil; e = e.next.Load() {
			if !yield(e.value) {
				return
			}
		}
	}
}

// PushFront inserts value at the front.
func (l *List[T]) PushFront(value T) *Element[T] {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.insert(value, nil)
}

// PushBack inserts value at the back.
func (l *List[T]) PushBack(value T) *Element[T] {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.insert(value, l.last)
}

// InsertBefore inserts value before mark. It panics if mark is not in the list.
func (l *List[T]) InsertBefore(value T, mark *Element[T]) *Element[T] {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.mustHold(mark)
	return l.insert(value, mark.prev)
}

// InsertAfter inserts value after mark. It panics if mark is not in the list.
func (l *List[T]) InsertAfter(value T, mark *Element[T]) *Element[T] {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.mustHold(mark)
	return l.insert(value, mark)
}

// Remove takes e out of the list, and reports whether it was there: of several
// writers that remove one element, one gets true. Walks that are under way may
// still yield its value.
func (l *List[T]) Remove(e *Element[T]) bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	if !e.list.CompareAndSwap(l, nil) {
		return false
	}
	next := e.next.Load()
	l.linkAfter(e.prev).Store(next)
	*l.linkBefore(next), e.prev = e.prev, nil
	return true
}

func (l *List[T]) mustHold(mark *Element[T]) {
	if mark.list.Load() != l {
		panic("percpu: insertion beside an element that is not in the list")
	}
}

func (l *List[T]) insert(value T, prev *Element[T]) *Element[T] {
	next := l.linkAfter(prev).Load()
	e := &Element[T]{value: value, prev: prev}
	e.list.Store(l)
	e.next.Store(next)
	*l.linkBefore(next) = e
	l.linkAfter(prev).Store(e) // last, so that readers find it whole
	return e
}

// linkAfter returns e's forward link, or the list's own if e is nil.
func (l *List[T]) linkAfter(e *Element[T]) *atomic.Pointer[Element[T]] {
	if e == nil {
		return &l.first
	}
	return &e.next
}

// linkBefore returns e's backward link, or the list's own if e is nil.
func (l *List[T]) linkBefore(e *Element[T]) **Element[T] {
	if e == nil {
		return &l.last
	}
	return &e.prev
}
