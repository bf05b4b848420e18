package locks_test

import (
	"context"
	"fmt"
	"log"
	"time"

	"golang.org/x/sys/unix"

	"github.com/cpstatd/cpstatd/locks"
)

func ExampleFutexRW() {
	// To share the lock, each process maps the same file instead.
	mem, err := unix.Mmap(-1, 0, 4096, unix.PROT_READ|unix.PROT_WRITE, unix.MAP_SHARED|unix.MAP_ANONYMOUS)
	if err != nil {
		log.Fatal(err)
	}
	lock, err := locks.FutexRWAt(mem)
	if err != nil {
		log.Fatal(err)
	}
	data := mem[locks.FutexRWSize:]

	write := func(text string) error {
		ctx, cancel := context.WithTimeout(context.Background(), time.Second)
		defer cancel()
		abandoned, err := lock.Lock(ctx)
		if err != nil {
			return err
		}
		if abandoned {
			clear(data) // a writer died half way
		}
		copy(data, text)
		return lock.Unlock()
	}
	fmt.Println(write("hello"), string(data[:5]))
	// Output: <nil> hello
}
