package kernel

// supported returns the sets that this CPU can run, the fastest first. Go
// itself needs NEON on arm64.
func supported() []*set { return []*set{&setNEON, &setGo} }
