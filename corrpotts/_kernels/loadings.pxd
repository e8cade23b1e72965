from libc.math cimport fmax, fmin, sqrt


# A member's weight in its cluster's sum is w = λ / (1 − λ²). All fields are doubles, so that
# numpy can see an array of these as records.
ctypedef struct Cluster:
    double n
    double opposed  # members with a negative loading
    double a  # Σ λ w: the ratio of signal to noise in the sum
    double c  # the sample variance of the sum
    double mean, spread  # the mean of |λ|, and its variance beyond sampling error
    double n_obs  # independent observations
    double energy  # minus the gain in log-likelihood for each of them
    double cost  # of the loadings and their signs, in log-probability


cdef inline double weight_of(double loading) noexcept nogil:
    return loading / (1 - loading * loading)


cdef inline double correlation(double field, double c) noexcept nogil:
    """Of an asset with a sum, from their covariance and the sum's variance."""
    return fmax(fmin(field / sqrt(fmax(c, 1e-12)), 0.99999), -0.99999)
