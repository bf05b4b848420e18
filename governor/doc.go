// Package governor sets the speed of the CPUs from their load, as OpenBSD's
// hw.perfpolicy does, through Linux's cpufreq. It saves the settings that it
// finds before it changes any, and puts them back.
//
// [Run] is the governor itself. [Set] and [Restore] are for the same user,
// normally root. [ReadStatus] is for anyone.
package governor
