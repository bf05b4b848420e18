package seqcount_test

import (
	"fmt"
	"sync/atomic"

	"github.com/cpstatd/cpstatd/seqcount"
)

func ExampleCell() {
	type traffic struct{ Packets, Bytes uint64 }
	var cell seqcount.Cell[traffic]

	cell.Store(traffic{Packets: 1, Bytes: 1500})
	cell.Update(func(t traffic) traffic {
		return traffic{t.Packets + 1, t.Bytes + 40}
	})
	fmt.Printf("%+v\n", cell.Load())
	// Output: {Packets:2 Bytes:1540}
}

func ExampleCounter() {
	var shared struct {
		counter    seqcount.Counter
		busy, idle atomic.Uint64
	}

	g := shared.counter.ProducerEnter()
	shared.busy.Store(30)
	shared.idle.Store(70)
	shared.counter.ProducerLeave(g)

	var busy, idle uint64
	for g := shared.counter.ConsumerEnter(); ; {
		busy, idle = shared.busy.Load(), shared.idle.Load()
		if shared.counter.ConsumerLeave(&g) {
			break
		}
	}
	fmt.Println(busy, idle)
	// Output: 30 70
}

func ExampleCounter_TryRead() {
	var (
		counter seqcount.Counter
		shared  atomic.Uint64
		copied  uint64
	)
	read := func() { copied = shared.Load() }
	fmt.Println(counter.TryRead(100, read), copied)

	counter.ProducerEnter() // and then the producer dies
	shared.Store(1)
	fmt.Println(counter.TryRead(100, read))
	// Output:
	// true 0
	// false
}
