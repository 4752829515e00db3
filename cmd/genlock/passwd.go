package main

import (
	"bufio"
	"cmp"
	"fmt"
	"os"
	"strings"

	"github.com/spf13/cobra"
	"golang.org/x/term"

	"genlock/config"
	"genlock/internal/auth"
)

func (a *app) passwdCommand() *cobra.Command {
	var role string
	var cameras []string
	command := &cobra.Command{
		Use:   "passwd NAME",
		Short: "Hash a password for the web player's login",
		Long: `Read a password from the terminal or standard input, and print a line for the
[web] table. That user has every right. With --role or --camera, print a
[[web.user]] table for a user who has fewer.`,
		Example: `  genlock passwd ana
  genlock passwd desk --role viewer --camera door --camera yard`,
		Args: cobra.ExactArgs(1),
	}
	command.Flags().StringVar(&role, "role", "", "viewer, operator or admin")
	command.Flags().StringArrayVar(&cameras, "camera", nil, "camera that the user may see; repeat it for several")
	command.RunE = func(_ *cobra.Command, args []string) error {
		if err := oneOf("role", &role, "", string(auth.Viewer), string(auth.Operator), string(auth.Admin)); err != nil {
			return err
		}
		password, err := readPassword()
		if err != nil {
			return err
		}
		entry, err := auth.NewUser(args[0], password)
		if err != nil {
			return usageError{err}
		}
		text := fmt.Sprintf("users = [%q]\n", entry)
		if name, hash, _ := strings.Cut(entry, ":"); role != "" || cameras != nil {
			text = fmt.Sprintf("[[web.user]]\nname = %s\npassword = %q\nrole = %q\n", config.Quote(name), hash,
				cmp.Or(role, string(auth.Viewer)))
		}
		for i := range cameras {
			cameras[i] = config.Quote(cameras[i])
		}
		if cameras != nil {
			text += "cameras = [" + strings.Join(cameras, ", ") + "]\n"
		}
		_, err = fmt.Print(text)
		return err
	}
	return command
}

func readPassword() (string, error) {
	if fd := int(os.Stdin.Fd()); term.IsTerminal(fd) {
		fmt.Fprint(os.Stderr, "Password: ")
		defer fmt.Fprintln(os.Stderr)
		password, err := term.ReadPassword(fd)
		return string(password), err
	}
	line, _ := bufio.NewReader(os.Stdin).ReadString('\n') // an empty password is refused
	return strings.TrimRight(line, "\r\n"), nil
}
