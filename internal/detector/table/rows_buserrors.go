package table

import "github.com/canwarden/canwarden/internal/detector"

func busErrors() []*detector.Method { return nil }
