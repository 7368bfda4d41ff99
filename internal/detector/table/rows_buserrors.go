package table

import (
	"github.com/canwarden/canwarden/internal/detector"
	"github.com/canwarden/canwarden/internal/detector/buserror"
)

func busErrors() []*detector.Method { return []*detector.Method{buserror.Method} }
