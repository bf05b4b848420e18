package locks_test

import (
	"fmt"
	"sync"

	"github.com/cpstatd/cpstatd/locks"
)

func ExampleQueue() {
	var (
		turn    locks.Queue
		pages   int
		clients sync.WaitGroup
	)
	for range 100 {
		clients.Go(func() {
			turn.Lock() // nobody who comes later goes first
			defer turn.Unlock()
			pages++
		})
	}
	clients.Wait()
	fmt.Println(pages)
	// Output: 100
}
