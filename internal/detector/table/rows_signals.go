package table

import "github.com/canwarden/canwarden/internal/detector"

func signalPapers() []*detector.Method { return nil }
