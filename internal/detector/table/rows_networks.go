package table

import "github.com/canwarden/canwarden/internal/detector"

func networks() []*detector.Method { return nil }
