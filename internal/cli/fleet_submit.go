//go:build !nofleet

package cli

import (
	"context"
	"errors"
	"fmt"
	"os"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/canwarden/canwarden/internal/catalog"
	"github.com/canwarden/canwarden/internal/engine"
	"github.com/canwarden/canwarden/internal/fleet"
	"github.com/canwarden/canwarden/internal/format/folder"
	"github.com/canwarden/canwarden/internal/format/pattern"
	"github.com/canwarden/canwarden/internal/lab/grid"
	"github.com/canwarden/canwarden/internal/textfile"
	"github.com/canwarden/canwarden/internal/words"
)

// scanFlags are those of the commands that start a scan.
type scanFlags struct {
	model           string
	service, follow bool
	ignore          ignoreFlag
	report          scanReport
}

func (f *scanFlags) register(cmd *cobra.Command) {
	cmd.Flags().StringVarP(&f.model, "model", "m", "", "`name` of the published model, whose current version is used")
	cmd.Flags().BoolVar(&f.service, "service", false, "a workshop is at work: diagnostics are notices, never alerts")
	cmd.Flags().BoolVarP(&f.follow, "follow", "f", false, "wait for the scan, and print its incidents as detect does")
	f.ignore.register(cmd)
	f.report.register(cmd)
}

func (c *fleetClient) submitCommand() *cobra.Command {
	var f scanFlags
	var logs logFlags
	cmd := &cobra.Command{
		Use:   "submit --model NAME LOG...",
		Short: "Upload logs, and have the workers scan them",
		Long: `Upload logs, and have the workers scan them. A folder stands for the logs in it.
The hub keeps them for 'canwarden fleet rescan', and no log is sent twice, so an
upload that was interrupted can simply be repeated. Prints the scan's number.`,
		Example: `  canwarden fleet submit --model van uploads/
  canwarden fleet submit --model van --follow --format json monday.blf`,
		Args: arguments(1, -1),
		RunE: c.connected(func(ctx context.Context, args []string) error {
			paths, err := uploadable(args)
			if err == nil && logs.pattern != "" {
				_, err = pattern.Compile(logs.pattern)
			}
			if err != nil {
				return err
			}
			reading := fleet.Reading{Pattern: logs.pattern, IDBase: logs.idBase.value, DataBase: logs.dataBase.value, TimeUnit: logs.timeUnit.value}
			told := time.Now()
			return c.startScan(ctx, &f, len(paths), func(i int) (fleet.Log, error) {
				if time.Since(told) > progressEvery {
					c.term.say(fmt.Sprintf("uploaded %s of %s", words.Int(i), words.Count(len(paths), "log")))
					told = time.Now()
				}
				return c.store.Upload(ctx, f.model, paths[i], reading)
			})
		}),
	}
	f.register(cmd)
	logs.register(cmd)
	return cmd
}

// uploadable finds a mistyped name before the first of many gigabytes is sent.
func uploadable(args []string) ([]string, error) {
	paths, err := folder.Expand(args)
	for _, path := range paths {
		if info, err := os.Stat(path); path == "-" || err == nil && !info.Mode().IsRegular() {
			return nil, fmt.Errorf("%s: only files can be submitted; save it as one first", path)
		} else if err != nil {
			return nil, err
		}
	}
	return paths, err
}

func (c *fleetClient) rescanCommand() *cobra.Command {
	var f scanFlags
	var failedIn int
	cmd := &cobra.Command{
		Use:   "rescan --model NAME",
		Short: "Scan all logs that were ever submitted for a model, with its current version",
		Example: `  canwarden fleet publish van better.model
  canwarden fleet rescan --model van --follow
  canwarden fleet rescan --model van --set-aside-in 7`,
		Args: arguments(0, 0),
		RunE: c.connected(func(ctx context.Context, _ []string) error {
			if f.model == "" {
				return errNoModelName
			}
			logs, err := c.store.Logs(ctx, f.model)
			if err == nil && failedIn != 0 {
				logs, err = c.store.SetAside(ctx, failedIn, logs)
			}
			if err != nil {
				return err
			}
			if len(logs) == 0 {
				return fmt.Errorf("the hub has no such logs for %s; 'canwarden fleet submit' uploads some", f.model)
			}
			return c.startScan(ctx, &f, len(logs), func(i int) (fleet.Log, error) { return logs[i], nil })
		}),
	}
	f.register(cmd)
	cmd.Flags().IntVar(&failedIn, "set-aside-in", 0, "take only the logs that the `scan` with this number set aside")
	return cmd
}

var errNoModelName = errors.New("say which published model to use, with --model NAME; 'canwarden fleet models' lists them")

func (c *fleetClient) startScan(ctx context.Context, f *scanFlags, logs int, log func(int) (fleet.Log, error)) error {
	if f.model == "" {
		return errNoModelName
	}
	if err := f.report.check(); err != nil {
		return err
	}
	published, err := c.store.Model(ctx, f.model)
	if err != nil {
		return err
	}
	scan := fleet.Scan{Release: published.Release(), Service: f.service, Logs: logs}
	if len(f.ignore) > 0 {
		m, err := c.store.LoadModel(ctx, scan.Release)
		if err != nil {
			return err
		}
		if scan.Ignore, err = ruleTexts(f.ignore, m.Catalog); err != nil {
			return err
		}
	}
	if scan, err = c.store.Submit(ctx, scan, log); err != nil && scan.Logs > 0 {
		return fmt.Errorf("%w; scan %d goes on with the first %s", err, scan.ID, words.Count(scan.Logs, "log"))
	} else if err != nil {
		return err
	}
	c.term.say(fmt.Sprintf("scan %d: %s queued for %s", scan.ID, words.Count(logs, "log"), scan.Release))
	if f.follow {
		return f.report.follow(ctx, c, scan.ID)
	}
	fmt.Fprintln(c.term.out, scan.ID)
	return nil
}

// ruleTexts spells out the files among the rules, which workers cannot read.
func ruleTexts(flag ignoreFlag, cat *catalog.Catalog) (texts []string, err error) {
	if _, err := flag.rules(cat); err != nil {
		return nil, err
	}
	for _, value := range flag {
		if _, err := engine.ParseRule(value, cat); err == nil {
			texts = append(texts, value)
			continue
		}
		data, err := os.ReadFile(value)
		if err != nil {
			return nil, err
		}
		for line := range strings.Lines(textfile.Decode(data)) {
			if rule, _, _ := strings.Cut(line, "#"); strings.TrimSpace(rule) != "" {
				texts = append(texts, strings.TrimSpace(rule))
			}
		}
	}
	return texts, nil
}

func (c *fleetClient) logsCommand() *cobra.Command {
	var asJSON oneOf[bool]
	cmd := &cobra.Command{
		Use:     "logs MODEL",
		Short:   "List the logs that the hub keeps for a model",
		Example: "  canwarden fleet logs van",
		Args:    arguments(1, 1),
		RunE: c.connected(func(ctx context.Context, args []string) error {
			logs, err := c.store.Logs(ctx, args[0])
			if err != nil || asJSON.value {
				return errors.Join(err, printLines(c.term, logs))
			}
			rows, total := grid.Grid{{"log", "size", "submitted"}}, int64(0)
			for _, log := range logs {
				rows.Add(log.Name, fileSize(log.File.Size), log.Uploaded.Local().Format(time.DateTime))
				total += log.File.Size
			}
			c.printTable(rows, fmt.Sprintf("%s of %s in all", words.Count(len(logs), "log"), fileSize(total)))
			return nil
		}),
	}
	registerTextOrJSON(cmd, &asJSON)
	return cmd
}

func (c *fleetClient) forgetCommand() *cobra.Command {
	var days int
	cmd := &cobra.Command{
		Use:   "forget MODEL [LOG...]",
		Short: "Delete logs from the hub",
		Long: `Delete logs from the hub: those that are named as 'canwarden fleet logs' lists
them, or all of a certain age. The results of their scans stay.`,
		Example: `  canwarden fleet forget van uploads/monday.blf
  canwarden fleet forget van --older-than-days 365`,
		Args: arguments(1, -1),
		RunE: c.connected(func(ctx context.Context, args []string) error {
			names := args[1:]
			if (len(names) > 0) == (days > 0) {
				return errors.New("either name logs, or give --older-than-days")
			}
			logs, err := c.store.Logs(ctx, args[0])
			if err != nil {
				return err
			}
			for _, name := range names {
				if !slices.ContainsFunc(logs, func(log fleet.Log) bool { return log.Name == name }) {
					return fmt.Errorf("the hub has no log %s; 'canwarden fleet logs %s' lists them", name, args[0])
				}
			}
			for _, log := range logs {
				if slices.Contains(names, log.Name) || days > 0 && time.Since(log.Uploaded).Hours()/24 > float64(days) {
					if err := c.store.Forget(ctx, log); err != nil {
						return err
					}
					c.term.say("deleted " + words.Plain(log.Name))
				}
			}
			return nil
		}),
	}
	cmd.Flags().IntVar(&days, "older-than-days", 0, "delete the logs that were last submitted more than so many `days` ago")
	return cmd
}
