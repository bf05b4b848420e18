package percpu_test

import (
	"context"
	"fmt"
	"log"
	"sync"
	"sync/atomic"

	"github.com/cpstatd/cpstatd/percpu"
)

func ExampleSlots() {
	var interrupts percpu.Slots[atomic.Uint64]
	interrupts.Get(8).Add(3)
	interrupts.Get(0).Add(5)
	for cpu, n := range interrupts.All() {
		fmt.Println(cpu, n.Load())
	}
	// Output:
	// 0 5
	// 8 3
}

func ExampleCounters() {
	const (
		requests = iota
		bytesSent
		numCounters
	)
	counters := percpu.NewCounters(numCounters)

	var handlers sync.WaitGroup
	for range 10 {
		handlers.Go(func() {
			counters.Add(requests, 1)
			counters.Add(bytesSent, 512)
		})
	}
	handlers.Wait()

	counters.Sync()
	fmt.Println(counters.AppendTotals(nil))
	// Output: [10 5120]
}

func ExampleSerializer() {
	var (
		readers percpu.Serializer
		current atomic.Pointer[[]byte]
	)
	current.Store(new([]byte("first")))

	// A reader.
	section := readers.Enter()
	fmt.Printf("%s\n", *current.Load())
	section.Exit()

	// A writer unpublishes, waits, and then has the buffer to itself.
	old := current.Swap(new([]byte("second")))
	if err := readers.Wait(context.Background()); err != nil {
		log.Fatal(err)
	}
	clear(*old)
	// Output: first
}

func ExampleList() {
	var (
		readers  percpu.Serializer
		backends percpu.List[string]
	)
	backends.PushBack("alpha")
	beta := backends.PushBack("beta")
	backends.PushBack("gamma")

	backends.Remove(beta)
	if err := readers.Wait(context.Background()); err != nil {
		log.Fatal(err)
	}
	fmt.Println("no reader is using", beta.Value())

	section := readers.Enter()
	for name := range backends.All() {
		fmt.Println(name)
	}
	section.Exit()
	// Output:
	// no reader is using beta
	// alpha
	// gamma
}

func ExampleRefs() {
	type page struct {
		target percpu.Target
		text   string
	}
	var (
		readers percpu.Serializer
		refs    percpu.Refs
		current atomic.Pointer[page]
	)
	current.Store(&page{text: "sent to a slow client"})

	// A reader trades its section for a reference, and may then block.
	section := readers.Enter()
	p := current.Load()
	if ref, ok := refs.Acquire(&p.target); ok {
		go func() {
			defer ref.Release()
			fmt.Println(p.text)
		}()
	}
	section.Exit()

	// A writer waits for sections, and then for references.
	ctx := context.Background()
	old := current.Swap(&page{})
	if err := readers.Wait(ctx); err != nil {
		log.Fatal(err)
	}
	if err := refs.Destroy(ctx, &old.target); err != nil {
		log.Fatal(err)
	}
	fmt.Println("free to reuse")
	// Output:
	// sent to a slow client
	// free to reuse
}

func ExampleLocalCount() {
	var requests percpu.LocalCount

	if hold, ok := requests.Acquire(); ok {
		go func() {
			defer hold.Release()
			fmt.Println("served")
		}()
	}

	if err := requests.Drain(context.Background()); err != nil {
		log.Fatal(err)
	}
	_, ok := requests.Acquire()
	fmt.Println("admits more:", ok)
	// Output:
	// served
	// admits more: false
}
