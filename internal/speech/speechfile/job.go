package speechfile

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"

	"golang.org/x/term"
)

// Direction is what the user asked for. Between two coded types either one
// repacks the frames as they are.
type Direction uint8

// The directions.
const (
	Encode Direction = iota // to a coded type
	Decode                  // from a coded type
)

// Job is one file to convert.
type Job struct{ In, Out File }

// JobsInto returns a job for each input, whose output lies in folder and has
// the input's name with the extension of t.
func JobsInto(folder string, t Type, inputs []File) []Job {
	jobs := make([]Job, len(inputs))
	for i, in := range inputs {
		name := strings.TrimSuffix(filepath.Base(in.Path), filepath.Ext(in.Path)) + t.String()
		jobs[i] = Job{In: in, Out: File{Path: filepath.Join(folder, name), Type: t}}
	}
	return jobs
}

func (j Job) inName() string  { return nameOr(j.In, "standard input") }
func (j Job) outName() string { return nameOr(j.Out, "standard output") }

func nameOr(f File, stdio string) string {
	if f.Path == Stdio {
		return stdio
	}
	return f.Path
}

// typed returns j with both types filled in, if they suit the direction.
func (j Job) typed(direction Direction) (_ Job, err error) {
	if j.In, err = j.In.typed(); err != nil {
		return j, err
	}
	if j.Out, err = j.Out.typed(); err != nil {
		return j, err
	}
	switch {
	case direction == Encode && !j.Out.Type.IsCoded():
		return j, fmt.Errorf("%s: encode writes %s; to get %s, use decode", j.outName(), codedTypes, sampleTypes)
	case direction == Decode && !j.In.Type.IsCoded():
		return j, fmt.Errorf("%s: decode reads %s; for %s, use encode", j.inName(), codedTypes, sampleTypes)
	}
	return j, nil
}

// plan types the jobs and refuses any set of them that would destroy a file.
func (c *Converter) plan(jobs []Job) ([]Job, error) {
	planned, inputs := make([]Job, len(jobs)), fileSet{}
	var stdinTaken bool
	for i, job := range jobs {
		if job.In.Path == Stdio {
			if stdinTaken {
				return nil, errors.New("standard input can be read only once")
			}
			stdinTaken = true
		}
		inputs.add(stat(job.In, asFile(c.Stdin)))
		var err error
		if planned[i], err = job.typed(c.Direction); err != nil {
			return nil, err
		}
	}
	sources := map[string]string{} // by output
	for _, job := range planned {
		if inputs.has(stat(job.Out, asFile(c.Stdout))) {
			return nil, fmt.Errorf("%s: the output is also an input; choose another name", job.outName())
		}
		target := resolve(job.Out.Path)
		if other, taken := sources[target]; taken {
			return nil, fmt.Errorf("%s would be written from both %s and %s; convert them separately",
				job.outName(), other, job.inName())
		}
		sources[target] = job.inName()
		if job.In.Path == Stdio && isTerminal(asFile(c.Stdin)) || job.Out.Path == Stdio && isTerminal(asFile(c.Stdout)) {
			return nil, fmt.Errorf("%q is a terminal here; use a pipe or a file", Stdio)
		}
	}
	return planned, nil
}

// asFile returns the file behind a standard stream, or nil.
func asFile(stream any) *os.File {
	file, _ := stream.(*os.File)
	return file
}

func isTerminal(file *os.File) bool { return file != nil && term.IsTerminal(int(file.Fd())) }

// stat returns nil if there is no file to describe.
func stat(f File, stdio *os.File) fs.FileInfo {
	if f.Path != Stdio {
		return statPath(f.Path)
	}
	info, err := stdio.Stat()
	if err != nil {
		return nil
	}
	return info
}
