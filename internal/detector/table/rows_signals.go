package table

import (
	"github.com/canwarden/canwarden/internal/detector"
	"github.com/canwarden/canwarden/internal/detector/correlation"
	"github.com/canwarden/canwarden/internal/detector/mids"
)

func signalPapers() []*detector.Method { return []*detector.Method{correlation.Method, mids.Method} }
