// Package percpu spreads shared state over CPUs, so that goroutines on
// different CPUs do not write to one cache line.
//
// [Slots] is padded storage keyed by CPU id, and [Counters] is a set of sharded
// tallies. The rest answers a question that the garbage collector does not:
// when is a mapping, a descriptor or a pooled buffer out of use?
//
//   - [Serializer], for short reads of something published through an atomic
//     pointer or a [List].
//   - [Refs], for long holds on any of many resources.
//   - [LocalCount], for long holds on one of a few busy resources.
//
// All but Slots pick a shard by the Go scheduler's processor, of which there
// are GOMAXPROCS. The pick only affects speed: a goroutine may migrate, and
// GOMAXPROCS may change, at any moment.
package percpu
