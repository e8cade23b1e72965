# All fields are doubles, so that numpy can see an array of these as records.
ctypedef struct Cluster:
    double size
    double opposed  # members with a negative loading, which are never the majority
    double mean, spread  # of the normal prior on the loadings' sizes; `spread` is a variance
    double n_obs  # independent observations that a member with every row would have
    double gain  # in log-likelihood for each of them, over that of independent series
    double ridge_gain  # the same with the ridge added, by which rival clusters are compared
    double cost  # of the loadings, in log-probability
    double strength  # the ratio of signal to noise in its factor
    double power  # its factor's sum of squares
    # The factor's standard deviation. The steps are slow to correct loadings that are all too large
    # or too small, since the factor makes up for it. Times this, they are right.
    double scale
    double evidence  # its term in the log-posterior, which `Clusters` keeps


# As in `_factor/rows.py`.
ctypedef struct Table:
    const float *values  # (asset, row)
    const float *row_weight
    const double *n_obs
    const double *coverage
    const float *gram  # (asset, asset), or NULL. If it is there, `values` is not read.
    Py_ssize_t assets, rows
    int path


# One group while it is fitted. All arrays but the last three are by member.
ctypedef struct Group:
    int size
    const int *member
    double *loading
    double *slope  # on the factor of the other members
    double *variance  # of that factor, over the member's rows
    double *weight  # of the member in the factor
    double *seen
    double *error
    bint complete  # then only the first entry of `precision` and `squares` is kept
    double length  # Σ h², if it is complete
    float *sum  # h by row
    float *precision  # P
    float *squares  # Σ (λ / ψ)²


# Improves `g.loading` in so many steps. Unless `factor` is NULL, it gets the factor's rows or,
# with a Gram matrix, its products with all the assets; and only then is all of `cluster` set.
cdef void fit_group(
    const Table *table, Group *g, int steps, float *factor, Cluster *cluster
) noexcept nogil

# A series' product with a factor's rows, and the factor's squares where the series has values.
cdef void cross(
    const Table *table, Py_ssize_t asset, const float *factor, double *out
) noexcept nogil
