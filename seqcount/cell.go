package seqcount

import (
	"fmt"
	"reflect"
)

// A Cell holds a value that any number of goroutines load and store at once.
// Load writes no shared memory, and neither side allocates.
//
// T must be made of booleans, numbers, arrays and structs alone. Store and
// Update panic if it holds a pointer, string, slice, map, channel, function or
// interface, because the value is copied as bare words, unseen by the garbage
// collector. Note that a [time.Time] holds a pointer.
//
// The zero value holds T's zero value. A Cell must not be copied after first
// use. A Store or Update is synchronized before any Load that returns its value.
type Cell[T any] struct {
	counter Counter
	box     box[T]
}

// Load returns the value. It waits while an update is under way.
func (c *Cell[T]) Load() (value T) {
	c.LoadInto(&value)
	return value
}

// LoadInto is [Cell.Load] with one copy fewer, which makes it the faster for a T
// of more than a few words. Nobody else may use *dst during the call.
func (c *Cell[T]) LoadInto(dst *T) {
	for !c.tryLoad(dst) {
		c.counter.awaitEven()
	}
}

// Store replaces the value.
func (c *Cell[T]) Store(value T) {
	b := box[T]{value: value}
	g := c.enter()
	storeWords(c.box.words(), b.words())
	c.counter.MultiProducerLeave(g)
}

// Update replaces the value with what f makes of it, and no other update comes
// in between. Every other user of the cell waits for f, so it must be short,
// and must not use the cell. If f panics, the value stays as it was.
func (c *Cell[T]) Update(f func(T) T) {
	defer c.counter.MultiProducerLeave(c.enter())
	var b box[T]
	loadWords(b.words(), c.box.words())
	b.value = f(b.value)
	storeWords(c.box.words(), b.words())
}

// enter begins an update. A refused T never leaves generation zero, so that is
// the only one at which to check it.
func (c *Cell[T]) enter() Gen {
	if c.counter.gen.load() == 0 {
		if t := reflect.TypeFor[T](); holdsPointers(t) {
			panic(fmt.Sprintf("seqcount: a Cell cannot hold %v, which contains pointers; use atomic.Pointer", t))
		}
	}
	return c.counter.MultiProducerEnter()
}

func holdsPointers(t reflect.Type) bool {
	switch t.Kind() {
	case reflect.Array:
		return t.Len() > 0 && holdsPointers(t.Elem())
	case reflect.Struct:
		for field := range t.Fields() {
			if holdsPointers(field.Type) {
				return true
			}
		}
		return false
	default:
		return t.Kind() > reflect.Complex128 // booleans and numbers come first
	}
}
