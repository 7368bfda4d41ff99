package kernel

import "golang.org/x/sys/cpu"

// supported returns the sets that this CPU can run, the fastest first.
func supported() (sets []*set) {
	if cpu.X86.HasAVX512F {
		sets = append(sets, &setAVX512)
	}
	if cpu.X86.HasAVX2 && cpu.X86.HasFMA {
		sets = append(sets, &setAVX2)
	}
	return append(sets, &setGo)
}
