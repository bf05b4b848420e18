// Package locks provides two locks for needs that package sync does not meet.
//
// [Queue] serves goroutines strictly in order of arrival. [FutexRW], on Linux
// only, is a reader/writer lock for memory shared between processes, which
// survives the death of a writer.
//
// Without one of those needs, use [sync.Mutex] or [sync.RWMutex].
package locks
