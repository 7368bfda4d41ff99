package table

import "github.com/canwarden/canwarden/internal/detector"

func rhythmPapers() []*detector.Method { return nil }
