package table

import (
	"github.com/canwarden/canwarden/internal/detector"
	"github.com/canwarden/canwarden/internal/detector/canet"
	"github.com/canwarden/canwarden/internal/detector/indra"
	"github.com/canwarden/canwarden/internal/detector/plstm"
	"github.com/canwarden/canwarden/internal/detector/repnet"
)

func networks() []*detector.Method {
	return []*detector.Method{indra.Method(), indra.LED(), indra.LD(), plstm.Method(), repnet.Method(), canet.Method()}
}
