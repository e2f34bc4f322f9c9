/* All that comes before and around the online phase: planning, compiling, running a model in one
 * process, dealing, and looking after stores.
 *
 * libopaf-offline has these functions and those of <opaf/opaf.h>, whose rules hold here too. So
 * link it in the place of libopaf. Threads may share a plan.
 *
 * A `summary` may be NULL. Otherwise it gets the JSON that the matching command prints with --json,
 * which opaf_text_free frees, or NULL on failure. */
#ifndef OPAF_OFFLINE_H
#define OPAF_OFFLINE_H

#include <opaf/opaf.h>

#ifdef __cplusplus
extern "C" {
#endif

OPAF_API void opaf_text_free(char *text);

/* Settings -------------------------------------------------------------------------------------*/

/* The options of the matching command. A call refuses those that it does not take, keeps no pointer
 * to them, and takes NULL for the defaults. */
typedef struct opaf_settings opaf_settings;

OPAF_CALL opaf_settings_create(opaf_settings **out, opaf_error *error);
/* Wipes and frees. */
OPAF_API void opaf_settings_free(opaf_settings *settings);
/* `name` has no dashes, as in ("input-range", "-1,1"). A flag's value is NULL. */
OPAF_CALL opaf_settings_add(opaf_settings *settings, const char *name, const char *value,
                            opaf_error *error);
/* The same for "samples" or "input-range-from", which take a row-major array for each input. It is
 * copied. `columns` is NULL, or has a name for each index of the last axis. */
OPAF_CALL opaf_settings_add_array(opaf_settings *settings, const char *name, const double *values,
                                  size_t rank, const size_t *axes, const char *const *columns,
                                  opaf_error *error);

/* Called on the caller's thread. `fraction` is of that step, from 0 to 1. To stop the work, use
 * opaf_set_interrupt. */
typedef void opaf_progress(const char *step, double fraction, void *context);
OPAF_API void opaf_settings_set_progress(opaf_settings *settings, opaf_progress *progress,
                                         void *context);

/* Plans ----------------------------------------------------------------------------------------*/

typedef struct opaf_plan opaf_plan;

/* As `opaf plan`. */
OPAF_CALL opaf_plan_function(const char *function, const opaf_settings *settings, opaf_plan **out,
                             char **summary, opaf_error *error);
OPAF_CALL opaf_plan_load(const char *path, opaf_plan **out, opaf_error *error);
OPAF_CALL opaf_plan_save(const opaf_plan *handle, const char *path, opaf_error *error);
OPAF_CALL opaf_plan_describe(const opaf_plan *handle, char **summary, opaf_error *error);
OPAF_API void opaf_plan_free(opaf_plan *handle);
/* These two last as long as the handle that they come from, and must not be freed. */
OPAF_API const opaf_plan *opaf_model_plan(const opaf_model *m);
OPAF_API const opaf_plan *opaf_store_plan(const opaf_store *handle);

/* Splits `count` values of a function's input number `input` into a share for each party. */
OPAF_CALL opaf_share(const opaf_plan *handle, size_t input, const double *values, size_t count,
                     uint64_t *first, uint64_t *second, opaf_error *error);
/* Joins the shares of a function's results. */
OPAF_CALL opaf_reveal(const opaf_plan *handle, const uint64_t *first, const uint64_t *second,
                      size_t count, double *values, opaf_error *error);

/* Models ---------------------------------------------------------------------------------------*/

/* As `opaf compile`, without --explain. The summary also has the command's warnings, as "notes". */
OPAF_CALL opaf_compile(const char *onnx_path, const opaf_settings *settings, opaf_model **out,
                       char **summary, opaf_error *error);
/* The same for an ONNX file in memory, which cannot have external weights. */
OPAF_CALL opaf_compile_bytes(const void *bytes, size_t size, const opaf_settings *settings,
                             opaf_model **out, char **summary, opaf_error *error);
/* The file has the weights, and mode 0600. */
OPAF_CALL opaf_model_save(const opaf_model *m, const char *path, opaf_error *error);
/* As opaf_query, with the dealer and both parties in this thread. Nothing is private. */
OPAF_CALL opaf_model_run(const opaf_model *m, const double *const *inputs, double *const *outputs,
                         size_t queries, opaf_error *error);

/* Filling stores. This process may be serving from them. An interrupt keeps the whole runs, and the
 * summary's "end" says so. ---------------------------------------------------------------------*/

/* As `opaf-dealer generate`, with "runs", "max-bytes" and "threads". */
OPAF_CALL opaf_deal(const opaf_plan *handle, const char *out, const opaf_settings *settings,
                    char **summary, opaf_error *error);
/* As `opaf-dealer joint`, without "until". `secret` is the file's contents, or NULL. */
OPAF_CALL opaf_deal_jointly(const opaf_plan *handle, const char *path, const void *secret,
                            size_t secret_size, const opaf_settings *settings, char **summary,
                            opaf_error *error);
/* As `opaf-dealer enrol`, with "name" and "quota". */
OPAF_CALL opaf_enrol(const opaf_plan *handle, const char *state, const char *out,
                     const opaf_settings *settings, char **summary, opaf_error *error);
/* As `opaf store refill`. Its summary is that of opaf_deal. */
OPAF_CALL opaf_refill(const char *path, const opaf_settings *settings, char **summary,
                      opaf_error *error);

/* Looking after stores, likewise. Each is the `opaf store` command of its name. -----------------*/

OPAF_CALL opaf_store_status(const char *path, char **summary, opaf_error *error);
/* Fails with OPAF_ERROR_DATA unless all is whole. */
OPAF_CALL opaf_store_verify(const char *path, opaf_error *error);
OPAF_CALL opaf_store_import(const char *path, const char *batch, uint64_t *runs_added,
                            opaf_error *error);
OPAF_CALL opaf_store_move(const char *from, const char *to, opaf_error *error);
/* With --all. */
OPAF_CALL opaf_store_discard(const char *path, uint64_t *runs, opaf_error *error);

#ifdef __cplusplus
}
#endif

#endif
